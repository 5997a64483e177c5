import { toBase64Url } from '../core/base64.ts';
import { DurachartError } from '../core/errors.ts';
import { hmac } from '../core/hmac.ts';
import { sameSecret } from '../core/same-secret.ts';
import { settingOf } from '../core/settings.ts';
import type { Ticket } from './route.ts';

const TICKET_LIFE_MS = 60_000;

/** `purpose` keeps a token from passing as a ticket where one secret signs both. */
async function sign(secret: string, purpose: 'token' | 'ticket', subject: unknown): Promise<string> {
  const encoder = new TextEncoder();
  const content = encoder.encode(JSON.stringify([purpose, subject]));
  return toBase64Url(await hmac(encoder.encode(secret), content));
}

/**
 * A token for one subject, such as an instance's id, that needs no storage. The same secret and subject always
 * give the same token, and changing the secret revokes them all.
 */
export async function signToken(secret: string | undefined, subject: string): Promise<string> {
  if (!secret) throw new DurachartError('not_configured', 'signToken was given no secret. See GET /health.');
  return sign(secret, 'token', subject);
}

/** Whether `signToken` made this token, compared in constant time. False if the secret or token is missing. */
export async function verifyToken(
  secret: string | undefined,
  subject: string,
  token: string | undefined,
): Promise<boolean> {
  return !!secret && !!token && sameSecret(token, await sign(secret, 'token', subject));
}

/** What a ticket opens: one route of one Worker, with these parameters. */
export type TicketScope = [basePath: string, route: string, params: Record<string, string>];

function ticketSecretOf(env: unknown): string | undefined {
  return settingOf(env, 'TICKET_SECRET') ?? settingOf(env, 'ADMIN_TOKEN');
}

async function formatTicket(secret: string, scope: TicketScope, expiresAt: number): Promise<string> {
  return `${expiresAt}.${await sign(secret, 'ticket', [expiresAt, ...scope])}`;
}

export async function issueTicket(env: unknown, scope: TicketScope): Promise<Ticket> {
  const secret = ticketSecretOf(env);
  if (!secret) {
    throw new DurachartError(
      'not_configured',
      'Tickets need the secret TICKET_SECRET or ADMIN_TOKEN. Set one.',
    );
  }
  const expiresAt = Date.now() + TICKET_LIFE_MS;
  return { ticket: await formatTicket(secret, scope, expiresAt), expiresAt };
}

export async function checkTicket(env: unknown, scope: TicketScope, ticket: string): Promise<void> {
  const secret = ticketSecretOf(env);
  const expiresAt = Number.parseInt(ticket);
  if (secret && expiresAt > Date.now() && sameSecret(ticket, await formatTicket(secret, scope, expiresAt)))
    return;
  throw new DurachartError(
    'unauthorized',
    'The ticket has expired, or is not for this socket. Ask for a new one.',
  );
}
