import { render } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { kerf, LOGGED_OUT, messageOf } from "./data/client.ts";
import { useLoaded } from "./data/use-loaded.ts";
import { Problem } from "./parts/basics.tsx";
import { BatchPage } from "./views/batch.tsx";
import { EditPage } from "./views/edit.tsx";
import { QualityPage } from "./views/quality.tsx";
import "./styles/console.css";
import { uploadDropped } from "./data/dropped-files.ts";
import { announceProblem, forgetProblems, notices } from "./data/notices.ts";
import { keepScrollPosition } from "./data/place.ts";
import { dismissUpload, isUploading, uploads } from "./data/upload-queue.ts";
import { ActionButton } from "./parts/action-button.tsx";
import { Tray } from "./parts/tray.tsx";
import { FilePage } from "./views/file.tsx";
import { Jobs } from "./views/jobs.tsx";
import { Keys } from "./views/keys.tsx";
import { Library } from "./views/library.tsx";
import { Login } from "./views/login.tsx";
import { Usage } from "./views/usage.tsx";
import { Webhooks } from "./views/webhooks.tsx";

const SECTIONS = { files: "Library", jobs: "Jobs", keys: "Keys", webhooks: "Webhooks", usage: "Usage" };

type Place = { section: string; id: string | undefined; editor: string | undefined };

function View({ section, id, editor }: Place) {
  if (section === "jobs") return id ? <QualityPage key={id} jobId={id} /> : <Jobs />;
  if (section === "batches" && id) return <BatchPage key={id} id={id} />;
  if (section === "keys") return <Keys />;
  if (section === "webhooks") return <Webhooks />;
  if (section === "usage") return <Usage />;
  if (id && editor) return <EditPage key={`${id}/${editor}`} id={id} name={editor} />;
  return id ? <FilePage key={id} id={id} /> : <Library />;
}

function Console({ onLogOut }: { onLogOut(): void }) {
  const [{ hash, visit }, setPlace] = useState({ hash: location.hash, visit: 0 });
  const [isDragging, setDragging] = useState(false);
  const stats = useLoaded("stats", () => kerf.stats());
  const main = useRef<HTMLElement>(null);
  const [, section = "files", id, editor] = /^#\/(\w+)(?:\/(\w+))?(?:\/(\w+))?/.exec(hash) ?? [];

  useLayoutEffect(() => {
    const listening = new AbortController();
    const { signal } = listening;
    const onNavigate = () => {
      setPlace({ hash: location.hash, visit: performance.now() });
      forgetProblems();
      main.current?.focus({ preventScroll: true });
    };
    const onDrag = (event: DragEvent) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      setDragging(event.type === "dragover" || (event.type === "dragleave" && event.relatedTarget !== null));
      if (event.type === "drop") uploadDropped(event.dataTransfer).catch(announceProblem);
    };
    addEventListener("popstate", onNavigate, { signal });
    addEventListener("beforeunload", (event) => isUploading() && event.preventDefault(), { signal });
    for (const type of ["dragover", "dragleave", "drop"] as const) addEventListener(type, onDrag, { signal });
    return () => listening.abort();
  }, []);

  useLayoutEffect(() => {
    const left = new AbortController();
    keepScrollPosition(left.signal);
    return () => left.abort();
  }, [visit]);

  async function logOut(): Promise<void> {
    const question = "Logging out stops your uploads. To resume one later, upload the same file again. Log out?";
    if (isUploading() && !confirm(question)) return;
    await kerf.request("POST", "/logout").catch((error: unknown) => {
      throw new Error(`You are still logged in. ${messageOf(error)}`);
    });
    for (const upload of uploads.get()) dismissUpload(upload);
    notices.set([]);
    sessionStorage.clear();
    onLogOut();
  }

  return (
    <>
      <header class="top">
        <a class="brand" href="#/files">
          <img src="/assets/icon.svg" alt="" width="26" height="26" /> Kerf
        </a>
        <nav aria-label="Sections">
          {Object.entries(SECTIONS).map(([name, label]) => (
            <a key={name} href={`#/${name}`} aria-current={name === section ? "page" : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <div class="row">
          <a class="quiet" href="/api/docs">
            API
          </a>
          <ActionButton class="quiet" action={logOut}>
            Log out
          </ActionButton>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <Problem message={stats.value?.encoders.problem} />
        <View key={visit} section={section} id={id} editor={editor} />
      </main>
      <Tray />
      {isDragging && <div class="drop-target">Drop to upload</div>}
    </>
  );
}

function App() {
  const [isLoggedIn, setLoggedIn] = useState<boolean | null>(null);
  useEffect(() => {
    const logOut = () => setLoggedIn(false);
    addEventListener(LOGGED_OUT, logOut);
    kerf.request("GET", "/api/v1/account").then(() => setLoggedIn(true), logOut);
    return () => removeEventListener(LOGGED_OUT, logOut);
  }, []);
  if (isLoggedIn === null) return null;
  return isLoggedIn ? <Console onLogOut={() => setLoggedIn(false)} /> : <Login onLogIn={() => setLoggedIn(true)} />;
}

render(<App />, document.body.appendChild(document.createElement("div")));
