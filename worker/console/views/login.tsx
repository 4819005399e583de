import { ApiForm, TextField } from "../parts/api-form.tsx";

export function Login({ onLogIn }: { onLogIn(): void }) {
  document.title = "Log in · Kerf";
  return (
    <main class="login">
      <div class="card stack">
        <img src="/assets/icon.svg" alt="" width="44" height="44" />
        <h1>Log in to Kerf</h1>
        <p class="note">The password was printed when Kerf was started or first deployed.</p>
        <ApiForm
          submit="Log in"
          hidesCode
          send={(api, data) => api.request("POST", "/login", { body: { password: data.get("password") } })}
          onDone={onLogIn}
        >
          <TextField name="password" label="Password" type="password" />
        </ApiForm>
      </div>
    </main>
  );
}
