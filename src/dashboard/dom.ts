// Names reach the page only through textContent, and the content security policy refuses any other way.

export function element<Kind extends Element = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Element as Kind;
}

export function part(row: Element, name: string): HTMLElement {
  return row.querySelector(`.${name}`) as HTMLElement;
}

/** Only a change is written, so that a selection lasts and a screen reader stays quiet. */
export function setText(target: Element, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

/** Shows the message, or hides its place if there is none. */
export function setMessage(id: string, message: string | undefined): void {
  element(id).hidden = message === undefined;
  setText(element(id), message ?? "");
}

export function percent(part: number, whole: number): string {
  return `${whole > 0 ? (100 * part) / whole : 0}%`;
}

const wholeNumbers = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
export const formatCount = (count: number): string => wholeNumbers.format(count);

/** Makes a list show the entries. A row stays with its key, so bars can grow smoothly and focus is not lost. */
export function fillList<Entry>(
  list: Element,
  template: string,
  entries: Entry[],
  keyOf: (entry: Entry) => string,
  fill: (row: HTMLElement, entry: Entry) => void,
): void {
  const focused = document.activeElement;
  const rows = new Map(Array.from(list.children as HTMLCollectionOf<HTMLElement>, (row) => [row.dataset.key, row]));
  for (const [index, entry] of entries.entries()) {
    const key = keyOf(entry);
    const row =
      rows.get(key) ?? (element<HTMLTemplateElement>(template).content.children[0].cloneNode(true) as HTMLElement);
    row.dataset.key = key;
    fill(row, entry);
    if (list.children[index] !== row) list.insertBefore(row, list.children[index] ?? null);
  }
  while (list.children.length > entries.length) list.lastElementChild?.remove();
  if (focused !== document.activeElement && list.contains(focused))
    (focused as HTMLElement).focus({ preventScroll: true });
}
