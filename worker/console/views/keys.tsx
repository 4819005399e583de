import { useState } from "preact/hooks";
import type { PresentedKey } from "../../schemas/account.ts";
import { formatDate } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { useAction } from "../data/use-action.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { ApiForm, SelectField, TextField, textOf } from "../parts/api-form.tsx";
import { Card, Heading, Item, Nothing, Problem, Status } from "../parts/basics.tsx";
import { Copyable } from "../parts/copy.tsx";

export function Keys() {
  const { value, error, reload } = useLoaded("keys", () => kerf.keys.list({ limit: 1000 }));
  const [secret, setSecret] = useState("");
  const action = useAction(reload);
  function onCreated({ api_key }: { api_key: string }, form: HTMLFormElement): void {
    setSecret(api_key);
    form.reset();
    reload();
  }
  const revoke = ({ id, name }: PresentedKey) =>
    confirm(`Revoke ${name}? It stops working at once.`) && action.run(() => kerf.keys.revoke(id));
  return (
    <>
      <Heading
        title="Keys"
        note="A live key has access to this library. A test key gets a sandbox that is emptied after a day."
      />
      <Problem message={action.error ?? error} />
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
                <button type="button" class="danger" onClick={() => revoke(key)}>
                  Revoke
                </button>
              )}
            </Item>
          ))}
        </ul>
      </Card>
    </>
  );
}
