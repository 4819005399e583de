import { kerf } from "../data/client.ts";
import { onSubmit, useAction } from "../data/use-action.ts";
import { Problem } from "../parts/basics.tsx";

export function Login({ onLogIn }: { onLogIn(): void }) {
  const action = useAction(onLogIn);
  return (
    <main class="login">
      <form
        class="card stack"
        onSubmit={onSubmit((data) =>
          action.run(() => kerf.request("POST", "/login", { body: { password: data.get("password") } })),
        )}
      >
        <img src="/assets/icon.svg" alt="" width="44" height="44" />
        <h1>Log in to Kerf</h1>
        <p class="note">The password was printed when Kerf was started or first deployed.</p>
        <label>
          Password
          <input
            name="password"
            type="password"
            autocomplete="current-password"
            required
            ref={(input) => input?.focus()}
          />
        </label>
        <Problem message={action.error} />
        <button type="submit" class="primary" disabled={action.isRunning}>
          Log in
        </button>
      </form>
    </main>
  );
}
