import { useState } from "preact/hooks";
import type { PresentedKey } from "../../schemas/account.ts";
import { formatDate } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { onSubmit, useAction } from "../data/use-action.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Card, Copyable, Heading, Item, Nothing, Problem, Status } from "../parts/basics.tsx";

export function Keys() {
  const { value, error, reload } = useLoaded("keys", () => kerf.keys.list({ limit: 1000 }));
  const [secret, setSecret] = useState("");
  const action = useAction(reload);
  const create = onSubmit((data, form) =>
    action.run(async () => {
      setSecret(
        (await kerf.keys.create({ name: `${data.get("name")}`, mode: data.get("mode") === "test" ? "test" : "live" }))
          .api_key,
      );
      form.reset();
    }),
  );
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
        <form class="inline" onSubmit={create}>
          <label class="grow">
            Name <input name="name" required maxLength={100} placeholder="Production server" />
          </label>
          <label>
            Mode{" "}
            <select name="mode">
              <option value="live">Live</option>
              <option value="test">Test</option>
            </select>
          </label>
          <button type="submit" class="primary" disabled={action.isRunning}>
            Create key
          </button>
        </form>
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
