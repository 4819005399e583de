import { type ComponentChildren, createContext, type JSX } from "preact";
import { useContext, useEffect, useId, useRef, useState } from "preact/hooks";
import type { Client } from "../../../cli/client/index.ts";
import { kerf } from "../data/client.ts";
import { errorsOf, type FormErrors, refuseUnreadFields } from "../data/form-errors.ts";
import { announce } from "../data/notices.ts";
import { useAction } from "../data/use-action.ts";
import { type Children, Problem } from "./basics.tsx";
import { ShowAsCode } from "./request-code.tsx";

const NO_ERRORS: FormErrors = { fields: {} };
const Errors = createContext({ errors: NO_ERRORS, forget(_name: string) {} });

/** For a button that sends a request of its own, from the same fields. `read` throws if one of them cannot be read. */
type Form = { read(): FormData; refuse(error: unknown, fieldPrefix?: string): void; forgetErrors(): void };
const OwnForm = createContext<Form>({ read: () => new FormData(), refuse() {}, forgetErrors() {} });
export const useForm = () => useContext(OwnForm);

type Props<Result> = Children & {
  /** Makes one call to the client. */
  send(api: Client, data: FormData): Promise<Result>;
  /** Throws if the request must not be sent after all. */
  check?(): Promise<void>;
  /** The form is busy until this has resolved. */
  onDone(result: Result, form: HTMLFormElement): unknown;
  /** Announced after the request. */
  doneText?: string;
  submit: string;
  isDisabled?: boolean;
  /** More buttons, beside the one that submits. */
  buttons?: ComponentChildren;
  /** Where the form's fields are in the request, such as operations[0]. */
  fieldPrefix?: string;
  hidesCode?: boolean;
  /** The button does not stand out. */
  isPlain?: boolean;
};

/** A form that sends one request. It shows the API's errors beside their fields, and can show the request as code. */
export function ApiForm<Result>({
  send,
  check,
  onDone,
  doneText,
  submit,
  isDisabled,
  buttons,
  fieldPrefix,
  hidesCode,
  isPlain,
  children,
}: Props<Result>) {
  const form = useRef<HTMLFormElement>(null);
  const [errors, setErrors] = useState(NO_ERRORS);
  const [refusalCount, setRefusalCount] = useState(0);
  const [, setEditCount] = useState(0);
  const { run, state } = useAction();
  useEffect(() => {
    if (refusalCount > 0) form.current?.querySelector(":scope > .problem")?.scrollIntoView({ block: "nearest" });
    form.current?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus();
  }, [refusalCount]);

  function read(): FormData {
    if (form.current) refuseUnreadFields(form.current);
    return new FormData(form.current ?? undefined);
  }
  const call = async (api: Client): Promise<Result> => send(api, read());
  const forgetErrors = () => setErrors(NO_ERRORS);

  function refuse(error: unknown, prefix = fieldPrefix): void {
    if (form.current) setErrors(errorsOf(error, form.current, prefix));
    setRefusalCount((count) => count + 1);
  }

  function onSubmit(event: Event & { currentTarget: HTMLFormElement }): void {
    event.preventDefault();
    const element = event.currentTarget;
    async function act(): Promise<void> {
      if (check) await check();
      const result = await call(kerf);
      forgetErrors();
      if (doneText) announce(doneText);
      await onDone(result, element);
    }
    void run(act, refuse);
  }

  /** An error is about the request that was sent, so it goes when its field changes. */
  const forget = (name: string) => setErrors(({ fields: { [name]: _, ...fields } }) => ({ fields }));

  function onInput({ target }: Event): void {
    forget((target as Element).getAttribute("name") ?? "");
    setEditCount((count) => count + 1);
  }

  return (
    <form ref={form} class="stack" noValidate onSubmit={onSubmit} onInput={onInput}>
      <Errors.Provider value={{ errors, forget }}>{children}</Errors.Provider>
      <Problem message={errors.general} />
      <div class="row wrap">
        <button type="submit" class={isPlain ? "" : "primary"} disabled={isDisabled} {...state}>
          {submit}
        </button>
        <OwnForm.Provider value={{ read, refuse, forgetErrors }}>{buttons}</OwnForm.Provider>
      </div>
      {!hidesCode && <ShowAsCode call={call} />}
    </form>
  );
}

type Control = { id: string; name: string; "aria-invalid": boolean; "aria-describedby": string };
type FieldProps = { name: string; label: string; hint?: string };

type ControlProps = {
  control(attributes: Control): JSX.Element;
  /** The value of a control that something other than the user's typing can change. */
  value?: unknown;
  /** Shown like an error of the API's. */
  problem?: string;
};

/** A label, a control, and under them the field's error or else its hint. */
export function Field({ name, label, hint, control, value, problem }: FieldProps & ControlProps) {
  const id = useId();
  const { errors, forget } = useContext(Errors);
  const error = errors.fields[name] ?? problem;
  useEffect(() => () => forget(name), [value]);
  return (
    <div class="field" data-field={name}>
      <label for={id}>{label}</label>
      {control({ id, name, "aria-invalid": Boolean(error), "aria-describedby": `${id}-note` })}
      <div id={`${id}-note`}>
        {error ? (
          <p class="field-error" role="alert">
            {error}
          </p>
        ) : (
          hint && <p class="note">{hint}</p>
        )}
      </div>
    </div>
  );
}

type TextProps = FieldProps & {
  defaultValue?: string;
  placeholder?: string;
  title?: string;
  type?: "url" | "password";
};

export const TextField = ({ name, label, hint, type, ...rest }: TextProps) => (
  <Field
    {...{ name, label, hint }}
    control={(attributes) =>
      type === "password" ? (
        <input
          {...attributes}
          {...rest}
          type="password"
          autocomplete="current-password"
          ref={(input) => input?.focus()}
        />
      ) : (
        <input {...attributes} {...rest} inputMode={type} autocomplete="off" />
      )
    }
  />
);

type SelectProps = FieldProps & {
  options: [value: string, text: string][];
  title?: string;
  defaultValue?: string;
  value?: string;
  onChange?(value: string): void;
};

/** Without a `defaultValue`, the first option is the default. */
export const SelectField = ({ options, title, defaultValue, value, onChange, ...field }: SelectProps) => (
  <Field
    {...field}
    control={(attributes) => (
      <select {...attributes} title={title} value={value} onInput={(event) => onChange?.(event.currentTarget.value)}>
        {options.map(([option, text]) => (
          <option key={option} value={option} selected={option === defaultValue || undefined}>
            {text}
          </option>
        ))}
      </select>
    )}
  />
);

export const Checkbox = ({
  children,
  ...rest
}: Children & { name: string; value?: string; title?: string; defaultChecked?: boolean }) => (
  <label class="check">
    <input type="checkbox" {...rest} /> {children}
  </label>
);

export const textOf = (data: FormData, name: string) => `${data.get(name) ?? ""}`;
