import type { DiskUse as Disk, MonthlyCost } from "../../schemas/account.ts";
import { describeCost, formatBytes, formatDollars, formatName } from "../../schemas/format.ts";
import { Card } from "./basics.tsx";

export function DiskUse({ disk }: { disk: Disk }) {
  const { free_bytes, total_bytes, reserve_bytes, used_bytes } = disk;
  return (
    <Card title="Disk">
      <p class="figure">{formatBytes(free_bytes)} free</p>
      <p class="note">
        Of {formatBytes(total_bytes)}. Kerf stores no more files when {formatBytes(reserve_bytes)} is left.
      </p>
      <progress aria-label="Disk space in use" max={total_bytes} value={total_bytes - free_bytes} />
      <dl>
        {Object.entries(used_bytes).map(([use, bytes]) => (
          <div key={use}>
            <dt>{formatName(use)}</dt>
            <dd>{formatBytes(bytes)}</dd>
          </div>
        ))}
      </dl>
    </Card>
  );
}

export const Cost = ({ cost }: { cost: MonthlyCost }) => (
  <Card title="Cost this month">
    <p class="figure">About {formatDollars(cost.total_usd)}</p>
    <p class="note">{describeCost(cost)}. This estimate leaves out requests and idle containers.</p>
  </Card>
);
