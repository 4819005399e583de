import { useEffect, useState } from "preact/hooks";
import { type ApiCall, codeOf, type RequestCode } from "../data/request-code.ts";
import { CopyButton } from "./copy.tsx";

const LANGUAGES = { curl: "curl", client: "JavaScript" };

/** Shows the request that a call would send. */
export function ShowAsCode({ call }: { call: ApiCall }) {
  const [isOpen, setOpen] = useState(false);
  const [language, setLanguage] = useState<keyof RequestCode>("curl");
  const [code, setCode] = useState<RequestCode | null>(null);
  useEffect(() => {
    if (isOpen) codeOf(call).then(setCode, () => setCode(null));
  }, [isOpen, call]);
  return (
    <details class="code" onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>Show as code</summary>
      {isOpen && (
        <>
          <div class="spread">
            <div class="tabs">
              {(["curl", "client"] as const).map((name) => (
                <button key={name} type="button" aria-pressed={name === language} onClick={() => setLanguage(name)}>
                  {LANGUAGES[name]}
                </button>
              ))}
            </div>
            <CopyButton label="code" text={code?.[language] ?? ""} />
          </div>
          <pre>{code?.[language] ?? "Correct the form to see its request."}</pre>
        </>
      )}
    </details>
  );
}
