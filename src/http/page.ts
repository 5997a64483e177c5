import { isFormType } from './form.ts';

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy':
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'",
  // The page's address is a secret.
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
  'x-robots-tag': 'noindex',
};

const STYLE =
  ':root{color-scheme:light dark;font:18px/1.5 system-ui}body{max-width:28em;margin:15vh auto;padding:0 1em}' +
  'button{font:inherit;padding:.5em 2em}';

export interface Page {
  title: string;
  text: string;
  /** The label of a button that posts to the page's own address. */
  button?: string;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** A small page for a person. It has no script, and loads nothing. */
export function page({ title, text, button }: Page, status = 200): Response {
  const form = button ? `<form method="post"><button>${escapeHtml(button)}</button></form>` : '';
  return new Response(
    '<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">' +
      `<title>${escapeHtml(title)}</title><style>${STYLE}</style>` +
      `<main><h1>${escapeHtml(title)}</h1><p>${escapeHtml(text)}</p>${form}</main></html>`,
    { status, headers: HEADERS },
  );
}

/** Whether a browser submitted a form. Some HTTP libraries ask for HTML too, but they send no `Origin`. */
export function isSubmittedForm({ headers }: Request): boolean {
  return (
    headers.has('origin') &&
    isFormType(headers.get('content-type')) &&
    /text\/html/.test(headers.get('accept') ?? '')
  );
}
