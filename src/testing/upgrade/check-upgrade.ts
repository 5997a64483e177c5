import type { MigrationChanges } from '../../engine/migration.ts';
import { nameOf } from '../../engine/migration/state-paths.ts';
import { codeFor, currentVersion, upgradePathFrom } from '../../engine/versions.ts';
import { seededRandom } from '../../workflow/random.ts';
import { definitionOf, type TestMachine } from '../machines.ts';
import { DESCRIPTION_FORMAT, type MachineDescription } from './describe-machine.ts';
import { actorPlace, draw, placesIn, specimenOf, type Place, type Specimen } from './specimens.ts';
import { trySpecimen, type Finding, type Verdict } from './try-specimen.ts';

export interface UpgradeReport {
  /** The states of the old version in which an instance would be paused, or left with nothing to move it. */
  stranded: Finding[];
  /** Where an instance would go on, but without a timer, actor or transition that a new one has. */
  warnings: Finding[];
  /** What the check cannot judge, in sentences. Test these with `kit.deploy`. */
  unseen: string[];
}

/** Parallel regions and child machines have too many combinations to try all, so a state gets this many. */
const DRAWS_PER_PLACE = 40;

function checkDescription(given: unknown): MachineDescription {
  const { format, version, kind, root } = Object(given) as Partial<MachineDescription>;
  if (typeof format === 'number' && format !== DESCRIPTION_FORMAT) {
    throw new TypeError(
      `The description has format ${format}, and this release reads format ${DESCRIPTION_FORMAT}. Use the release that wrote it, or a later one.`,
    );
  }
  if (format === undefined || typeof version !== 'string' || !kind || (kind === 'machine' && !root))
    throw new TypeError(
      'The first argument must be what describeMachine returned, parsed if it was stored as JSON.',
    );
  return given as MachineDescription;
}

/** The changes without their functions, which need a real context. Each that is left out is told to `leftOut`. */
function declared(
  changes: MigrationChanges,
  actor: string[],
  leftOut: (name: string, actor: string) => void,
): MigrationChanges {
  const { states, actors, cancel, children = {} } = changes;
  for (const name of ['context', 'value', 'cancel'] as const)
    if (typeof changes[name] === 'function') leftOut(name, actor.join('/'));
  const below = Object.entries(children).map(([src, each]) => [
    src,
    declared(each, [...actor, src], leftOut),
  ]);
  return {
    states,
    actors,
    cancel: typeof cancel === 'function' ? undefined : cancel,
    children: Object.fromEntries(below) as MigrationChanges['children'],
  };
}

function findingAt({ actor, path, role }: Place, cause: string): Finding {
  return { actor: actor.join('/'), state: role === 'actor' ? '' : nameOf(path), cause };
}

/** The places that a report names: innermost states, remembered ones too, and actors that have no states. */
function isNamed({ role, choices, logic, stored }: Place): boolean {
  if (role === 'actor') return logic!.kind !== 'machine' && !stored?.invoke;
  return role !== 'history' && choices.every(([option]) => option!.role === 'actor');
}

function isPlain({ role, actor }: Place): boolean {
  return role === 'state' && actor.length === 0;
}

function unique(findings: Finding[]): Finding[] {
  const byText = new Map(
    findings.map((each) => [JSON.stringify([each.actor, each.state, each.cause]), each]),
  );
  return [...byText.keys()].sort().map((text) => byText.get(text)!);
}

/** A place is stranded if no instance that is there goes on, wherever its other regions and actors are. */
function search(
  top: Place,
  judge: (specimen: Specimen) => Verdict,
): Pick<UpgradeReport, 'stranded' | 'warnings'> {
  const random = seededRandom('0123456789abcdef0123456789abcdef');
  const places = [...placesIn(top)].filter(isNamed);
  const safe = new Set<Place>();
  const failures = new Map<Place, { cause: string; drawn: Set<Place> }[]>();
  const warnings: Finding[] = [];
  // The second round can put all else in places that the first has found safe.
  for (const preferSafe of [false, true]) {
    const choose = (options: Place[]): Place => {
      const known = preferSafe ? options.filter((each) => safe.has(each)) : [];
      const among = known.length > 0 ? known : options;
      return among[Math.floor(random() * among.length)]!;
    };
    for (const place of places) {
      for (let draws = 0, open = true; open && draws < DRAWS_PER_PLACE; draws++) {
        open = false;
        const drawn = draw(top, place, (options) => ((open ||= options.length > 1), choose(options)));
        const specimen = specimenOf(top, drawn);
        if (!specimen || !drawn.has(place)) continue;
        const { cause, warnings: found } = judge(specimen);
        warnings.push(...found);
        if (cause === undefined) for (const each of drawn) safe.add(each);
        else failures.set(place, [{ cause, drawn }, ...(failures.get(place) ?? [])]);
      }
    }
  }
  const stranded = new Map<Place, string>();
  const combinations = new Map<string, Finding>();
  for (const [place, failed] of failures) {
    if (!safe.has(place)) stranded.set(place, failed[0]!.cause);
    for (const { cause, drawn } of failed) {
      if (combinations.has(cause) || ![...drawn].every((each) => safe.has(each))) continue;
      const states = places.filter((each) => drawn.has(each)).map(({ path }) => nameOf(path));
      combinations.set(cause, findingAt(place, `While in all of ${states.join(', ')}: ${cause}`));
    }
  }
  // Child machines and history are named only for causes of their own, not for those of the root's states.
  const causes = new Set([...stranded].filter(([place]) => isPlain(place)).map(([, cause]) => cause));
  const own = [...stranded].filter(([place, cause]) => isPlain(place) || !causes.has(cause));
  return {
    stranded: unique([...own.map(([place, cause]) => findingAt(place, cause)), ...combinations.values()]),
    warnings: unique(warnings),
  };
}

/**
 * Lists where instances of a described version would be stranded by a deploy of `machine`, given its `previous`
 * and `migrations`. It runs none of the machine's code. `env` is what the option `provide` is called with.
 *
 * @example
 * const report = checkUpgrade(JSON.parse(readFileSync('versions/order-1.json', 'utf8')), Order);
 * expect(report.stranded).toEqual([]);
 */
export function checkUpgrade(
  description: unknown,
  machine: TestMachine,
  { env = {} }: { env?: object } = {},
): UpgradeReport {
  const old = checkDescription(description);
  const { logic: current, options } = definitionOf(machine);
  const route = upgradePathFrom(old.version, currentVersion(current, options), options);
  const { logic, version, fault } = codeFor(current, options, env, old.version);
  if (fault) throw fault.error;
  const top = actorPlace(old);
  if (!route) {
    const cause = `Version "${version}" does not name version "${old.version}", and cannot tell it to be older. Keep it in \`previous\`, or add a migration from it.`;
    return { ...search(top, () => ({ cause, warnings: [] })), unseen: [] };
  }
  const unseen = new Set<string>();
  const mayMend = new Set<string>();
  const chain = route.migrations.map(({ changes }) =>
    declared(changes, [], (name, actor) => {
      unseen.add(`A migration's "${name}" function${actor && ` for "${actor}"`} was not run.`);
      if (name !== 'context') mayMend.add(actor);
    }),
  );
  const found = search(top, (specimen) => trySpecimen(logic, chain, specimen));
  const stranded = found.stranded.filter(({ actor, state, cause }) => {
    const isAbove = (each: string): boolean => actor === '' || each.startsWith(`${actor}/`);
    const inMendedChild = cause.includes(' of the actor "') && [...mayMend].some(isAbove);
    if (!mayMend.has(actor) && !inMendedChild) return true;
    unseen.add(
      `Unless a function repairs it, "${[actor, state].filter(Boolean).join('/')}" is stranded: ${cause}`,
    );
    return false;
  });
  for (const { logic: each, actor } of placesIn(top)) {
    if (each?.kind !== 'workflow') continue;
    const name = actor.length > 0 ? `The workflow "${actor.join('/')}"` : 'The workflow';
    unseen.add(`${name} must still begin with the operations that instances have journalled.`);
  }
  return { stranded, warnings: found.warnings, unseen: [...unseen].sort() };
}
