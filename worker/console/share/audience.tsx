import type { Playback } from "../../../cli/client/types.ts";
import { formatDate } from "../../schemas/format.ts";
import { LINK_LIFETIMES, sharedLinkSeconds } from "../data/link-lifetimes.ts";
import { SelectField } from "../parts/api-form.tsx";
import { Status } from "../parts/basics.tsx";

type Props = { link: Pick<Playback, "public" | "expires_at">; sites: string[] };

export function Audience({ link, sites }: Props) {
  const sentences = [
    sites.length > 0 &&
      `It plays only when it is embedded on ${new Intl.ListFormat("en", { type: "disjunction" }).format(sites)}.`,
    link.expires_at && `The link stops working on ${formatDate(link.expires_at)}.`,
  ];
  return (
    <p class="note grow">
      <Status status={link.public ? "public" : "private"} />{" "}
      {sentences.filter(Boolean).join(" ") || "Anyone with the link can watch."}
    </p>
  );
}

/** Every private link on the page gets this lifetime. A link that has already been given out keeps its own. */
export function LinkLifetime() {
  const seconds = sharedLinkSeconds.use();
  return (
    <SelectField
      name="expires_in"
      label="A private link lasts"
      options={LINK_LIFETIMES.map(([value, text]) => [`${value}`, text])}
      value={`${seconds}`}
      onChange={(value) => sharedLinkSeconds.set(Number(value))}
    />
  );
}

export const AudienceField = ({ label }: { label: string }) => (
  <SelectField
    name="public"
    label={label}
    options={[
      ["public", "Anyone with the link"],
      ["private", "Private: links that expire"],
    ]}
  />
);

export const audienceOf = (data: FormData) => ({ public: data.get("public") === "public" });
