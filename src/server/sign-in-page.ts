import { createHash } from "node:crypto";
import { html, raw } from "hono/html";

// Inline, since nothing else is served to someone who has not signed in.
const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { display: grid; place-items: center; min-height: 100vh; margin: 0; background: light-dark(#f3f5f8, #0b1017); }
form { display: grid; gap: 0.6rem; width: min(20rem, 76vw); padding: 2rem; border-radius: 14px; background: light-dark(#fff, #141c27); }
h1, p { margin: 0; }
p { color: light-dark(#b42318, #ff9d94); }
input, button { padding: 0.6rem; border: 1px solid #8794a6; border-radius: 8px; font: inherit; }
button { border: 0; background: #0b7a70; color: #fff; font-weight: 600; cursor: pointer; }
`;

/** What lets that one style through the content security policy. */
export const SIGN_IN_STYLE_SOURCE = `'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`;

/** `view` is the query of the page to go on to. */
export async function signInPage(view: string, wasRefused: boolean): Promise<string> {
  const page = await html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · geotop</title>
<style>${raw(STYLE)}</style>
<form method="post" action="/sign-in">
  <h1>geotop</h1>
  <label for="token">API token</label>
  <input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
  <input name="view" type="hidden" value="${view}">
  ${wasRefused ? html`<p role="alert">That is not the token.</p>` : ""}
  <button>Sign in</button>
</form>
</html>`;
  return page.toString();
}
