import type { Overview, TopAnswer } from "../server/answers.js";
import { element, setMessage, setText } from "./dom.js";
import { markShown, setUpFinder, showBusiest } from "./finder.js";
import { showOverview } from "./overview.js";
import { showNoRanking, showRanking } from "./ranking.js";
import { currentView, queryOf, type View } from "./view.js";
import { setUpWindows, showWindow } from "./windows.js";

const RETRY_MS = 1000;
/** An overview comes every second, so this much silence is a connection that died without saying so. */
const SILENCE_MS = 8000;
const STATE_LABELS = { loading: "Loading", live: "Live", stale: "Stale", disconnected: "Disconnected" };

const topX = element<HTMLSelectElement>("top-x");
let events: EventSource | undefined;
let timer: number | undefined;
let metric: string | undefined;
let heardAt: Date | undefined;

function setState(state: keyof typeof STATE_LABELS, notice?: string): void {
  document.body.dataset.state = state;
  setText(element("state"), STATE_LABELS[state]);
  setMessage("notice", notice);
}

function after(ms: number, action: () => void): void {
  clearTimeout(timer);
  timer = setTimeout(action, ms);
}

function onLost(): void {
  events?.close();
  const since = heardAt ? ` These figures are from ${heardAt.toLocaleTimeString()}.` : "";
  setState("disconnected", `The server cannot be reached. Trying again.${since}`);
  after(RETRY_MS, connect);
  // A stream does not say why it failed, and an ended session needs the sign-in page.
  fetch("/api/locations?limit=1").then(
    (response) => response.status === 401 && location.reload(),
    () => {},
  );
}

function onOverview(overview: Overview): void {
  heardAt = new Date();
  after(SILENCE_MS, onLost);
  setText(element("namespace"), overview.namespace);
  if (overview.stale) setState("stale", `This is the last ranking known. ${overview.stale_reason}`);
  else setState(overview.loaded ? "live" : "loading");
  if (!overview.loaded) return;
  metric = overview.metric;
  showOverview(overview);
  showWindow(overview);
  showBusiest(overview.busiest);
}

function onTop(top: TopAnswer | null, { location, window }: View): void {
  markShown(top?.geographical_location_oid);
  if (top) showRanking(top, location === undefined, metric);
  else if (window !== undefined) showNoRanking("There is nothing to show for this location and window.");
  else
    showNoRanking(
      location === undefined ? "The busiest location will appear here." : `No location has the id ${location}.`,
    );
}

function connect(): void {
  const view = currentView();
  events?.close();
  clearTimeout(timer);
  // A browser has few connections to one host, so a hidden tab gives its own back.
  if (document.hidden) return;
  events = new EventSource(`/api/events${queryOf(view)}`);
  events.addEventListener("overview", ({ data }) => onOverview(JSON.parse(data)));
  events.addEventListener("top", ({ data }) => onTop(JSON.parse(data), view));
  events.addEventListener("error", onLost);
  after(SILENCE_MS, onLost);
}

function showView(): void {
  const { x = "10", location, window } = currentView();
  // On a phone, a chosen location goes to the top.
  document.body.dataset.chosen = String(location !== undefined);
  if (![...topX.options].some((option) => option.value === x)) topX.add(new Option(x));
  topX.value = x;
  for (const link of element("downloads").querySelectorAll("a")) link.search = queryOf({ x, window });
  showNoRanking("Loading…");
  connect();
}

function goTo(change: View): void {
  history.pushState(null, "", `/${queryOf({ ...currentView(), ...change })}`);
  showView();
}

setUpFinder((location) => {
  goTo({ location });
  element("ranking").scrollIntoView({ block: "nearest" });
});
setUpWindows((window) => goTo({ window }));
topX.addEventListener("change", () => goTo({ x: topX.value }));
window.addEventListener("popstate", showView);
document.addEventListener("visibilitychange", connect);
showView();
