import { useState } from "preact/hooks";

type Props = { url: string | null; class?: string; alt?: string };

function KeptImage({ url, alt = "", class: className }: Props) {
  const [src, setSrc] = useState(url);
  // After an error, the image is tried again as soon as there is a new URL.
  const [failed, setFailed] = useState<string | null>(null);
  if (failed === src && url !== src) setSrc(url);
  return src && failed !== src ? (
    <img class={className} src={src} alt={alt} loading="lazy" onError={() => setFailed(src)} />
  ) : null;
}

/** Keeps its first signed URL, because each refresh signs a new one, and the browser would load the image again. */
export const Thumbnail = (props: Props) => <KeptImage key={props.url?.split("?")[0]} {...props} />;
