import { invalidField } from "../data/form-errors.ts";
import { ApiForm, TextField, textOf } from "../parts/api-form.tsx";
import type { SectionProps } from "./section.tsx";

/** A space divides only what looks like addresses, so that "my blog" is refused, and not taken for two sites. */
function sitesIn(text: string): string[] {
  return text.split(",").flatMap((part) => {
    const words = part.match(/\S+/g) ?? [];
    if (words.length < 2 || words.every((word) => /[.:]|^localhost$/.test(word))) return words;
    throw invalidField("allowed_domains", `expected domains such as example.com, and “${part.trim()}” is not one`);
  });
}

export const AllowedSites = ({ playback: { file_id, allowed_domains }, onChange }: SectionProps) => (
  <ApiForm
    submit="Save sites"
    send={(api, data) => api.files.setAllowedDomains(file_id, sitesIn(textOf(data, "allowed_domains")))}
    onDone={onChange}
    doneText="Saved the allowed sites"
  >
    <TextField
      name="allowed_domains"
      label="Sites that may show it"
      hint="Leave this empty to allow every site."
      placeholder="example.com, *.example.com"
      defaultValue={allowed_domains.join(", ")}
    />
  </ApiForm>
);
