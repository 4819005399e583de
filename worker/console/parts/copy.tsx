import { useState } from "preact/hooks";
import { announceProblem } from "../data/notices.ts";

/** There is no clipboard API over plain HTTP on a home network. */
async function copyText(text: string): Promise<void> {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  function provide(event: ClipboardEvent): void {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  }
  document.addEventListener("copy", provide, { once: true });
  document.execCommand("copy");
  document.removeEventListener("copy", provide);
}

export function CopyButton({ label, text }: { label: string; text: string }) {
  const [isCopied, setCopied] = useState(false);
  async function copy(): Promise<void> {
    await copyText(text);
    setCopied(true);
    setTimeout(() => setCopied(false), 1500);
  }
  return (
    <button type="button" onClick={() => copy().catch(announceProblem)} aria-label={`Copy ${label}`}>
      {isCopied ? "Copied" : "Copy"}
    </button>
  );
}

export const Copyable = ({ label, value }: { label: string; value: string }) => (
  <div class="copyable">
    <label>
      {label}
      <input readOnly value={value} onFocus={(event) => event.currentTarget.select()} />
    </label>
    <CopyButton label={label} text={value} />
  </div>
);
