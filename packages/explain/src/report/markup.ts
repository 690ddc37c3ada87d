// The only two ways into the page. Both escape all text, so a user's names cannot become markup.

/** HTML that is safe as it is. */
export class Markup {
  constructor(readonly source: string) {}
}

/** What a template takes. False and undefined leave nothing. */
export type Content = Markup | string | number | false | undefined | readonly Content[];

function escapeText(text: string): string {
  return text
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/[^\P{Cc}\n\t]/gu, '\uFFFD');
}

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (content === false || content === undefined) return '';
  return typeof content === 'object' ? content.map(sourceOf).join('') : escapeText(String(content));
}

export function html(literals: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(literals.map((literal, at) => literal + sourceOf(contents[at])).join(''));
}

const ELEMENT_NODE = 1;
/** Attributes of nothing but coordinates, which need no more than two decimals. */
const GEOMETRY = /^(?:d|transform|c?[xy][12]?|width|height)$/;

function attributeMarkup({ name, value }: Attr): Markup {
  const text = String(value);
  return html` ${name}="${GEOMETRY.test(name) ? text.replace(/(\.\d\d)\d+/g, '$1') : text}"`;
}

/** A drawing as markup. Its style sheet is left out, as the page has one for all drawings. */
export function svgMarkup(node: Node): Content {
  if (node.nodeType !== ELEMENT_NODE) return node.textContent ?? '';
  const { localName, attributes, childNodes } = node as Element;
  if (localName === 'style') return '';
  const children = Array.from(childNodes, svgMarkup);
  return html`<${localName}${Array.from(attributes, attributeMarkup)}>${children}</${localName}>`;
}
