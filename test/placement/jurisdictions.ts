// workerd has no jurisdictions. This stands in for them over real objects: the jurisdiction becomes part of the name.

const SEPARATOR = '\u0002';

/** Each stub that was made, as `{ binding, jurisdiction, name, locationHint }`. */
export const reached = [];

function idOf(real, name, jurisdiction) {
  const toString = () => real.toString();
  return { real, name, jurisdiction, toString, equals: (other) => String(other) === toString() };
}

function namespaceOf(real, binding, jurisdiction?) {
  const idFromName = (name) =>
    idOf(real.idFromName(jurisdiction ? jurisdiction + SEPARATOR + name : name), name, jurisdiction);
  function get(id, { locationHint } = {}) {
    reached.push({ binding, jurisdiction: id.jurisdiction, name: id.name, locationHint });
    return real.get(id.real);
  }
  return {
    [Symbol.toStringTag]: 'DurableObjectNamespace',
    idFromName,
    get,
    getByName: (name, options) => get(idFromName(name), options),
    jurisdiction: (name) => namespaceOf(real, binding, name),
  };
}

export function withJurisdictions(env) {
  return Object.fromEntries(
    Object.entries(env).map(([binding, value]) => [
      binding,
      /DurableObjectNamespace/.test(Object.prototype.toString.call(value))
        ? namespaceOf(value, binding)
        : value,
    ]),
  );
}

export function knowingItsJurisdiction(Base) {
  return class extends Base {
    constructor(state, env) {
      super(state, env);
      const [name, jurisdiction] = state.id.name.split(SEPARATOR).toReversed();
      const id = idOf(state.id, name, jurisdiction);
      this.ctx = { id, storage: state.storage, waitUntil: (work) => state.waitUntil(work) };
      this.env = withJurisdictions(env);
    }
  };
}
