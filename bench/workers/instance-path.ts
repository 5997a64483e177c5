/** The peers in workerd answer the same paths as durachart: `/machines/:machine/:id`, and `/events` below it. */
export function instanceOf(request: Request): { machine: string; id: string } {
  const [, , machine = '', id = ''] = new URL(request.url).pathname.split('/');
  return { machine, id };
}
