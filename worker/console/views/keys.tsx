import { useState } from "preact/hooks";
import { formatDate } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { loadFirst, useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { ApiForm, SelectField, TextField, textOf } from "../parts/api-form.tsx";
import { Card, Heading, Item, Nothing, Problem, Status } from "../parts/basics.tsx";
import { Copyable } from "../parts/copy.tsx";

export function Keys() {
  const { value, error, reload } = useLoaded("keys", () => loadFirst(Infinity, kerf.keys.list));
  const [created, setCreated] = useState<{ id: string; api_key: string }>();
  const secret = !value?.data.some(({ id, revoked_at }) => id === created?.id && revoked_at) && created?.api_key;
  function onCreated(key: typeof created, form: HTMLFormElement): void {
    setCreated(key);
    form.reset();
    reload();
  }
  return (
    <>
      <Heading
        title="Keys"
        note="A live key has access to this library. A test key gets a sandbox that is emptied after a day."
      />
      <Problem message={error} />
      <Card title="New key">
        <ApiForm
          submit="Create key"
          send={(api, data) =>
            api.keys.create({ name: textOf(data, "name"), mode: data.get("mode") === "test" ? "test" : "live" })
          }
          onDone={onCreated}
        >
          <div class="fields">
            <TextField name="name" label="Name" placeholder="Production server" />
            <SelectField
              name="mode"
              label="Mode"
              options={[
                ["live", "Live"],
                ["test", "Test"],
              ]}
            />
          </div>
        </ApiForm>
        {secret && (
          <div class="notice">
            <Copyable label="Your new key, shown only now" value={secret} />
          </div>
        )}
      </Card>
      <Card title="Your keys">
        {value?.data.length === 0 && <Nothing>No keys yet, besides the operator's own.</Nothing>}
        <ul class="list">
          {value?.data.map((key) => (
            <Item key={key.id} title={key.name} note={`kf_${key.mode}_…${key.hint} · ${formatDate(key.created_at)}`}>
              {key.revoked_at ? (
                <Status status="revoked" />
              ) : (
                <ActionButton
                  class="danger"
                  question={`Revoke ${key.name}? It stops working at once.`}
                  action={() => kerf.keys.revoke(key.id)}
                  doneText={`Revoked ${key.name}`}
                  onChange={reload}
                >
                  Revoke
                </ActionButton>
              )}
            </Item>
          ))}
        </ul>
      </Card>
    </>
  );
}
