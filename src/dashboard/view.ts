/** What the page shows. It lives in the URL, so that it can be shared. */
export interface View {
  /** Unset to follow the busiest. */
  location?: string;
  x?: string;
  /** Unset to follow the newest. */
  window?: string;
}

export function currentView(): View {
  const query = new URLSearchParams(window.location.search);
  const x = query.get("x") ?? "";
  return {
    window: query.get("window") ?? undefined,
    location: query.get("location") ?? undefined,
    x: /^([1-9]\d{0,2}|1000)$/.test(x) ? x : undefined,
  };
}

export function queryOf(view: View): string {
  const query = new URLSearchParams(Object.entries(view).filter(([, value]) => value !== undefined)).toString();
  return query && `?${query}`;
}
