import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

const PIZZAS = [
  { name: 'Margherita', toppings: ['mozzarella', 'basil'], colors: ['#fffaf0', '#3f8f3f'] },
  { name: 'Diavola', toppings: ['salami', 'chilli'], colors: ['#b5301f', '#e2571e'] },
  { name: 'Funghi', toppings: ['mushrooms', 'thyme'], colors: ['#8a6a52', '#6f8f4a'] },
  { name: 'Ortolana', toppings: ['olives', 'peppers'], colors: ['#3d3440', '#4f9d3a'] },
];

function Picture({ colors }: { colors: string[] }): VNode {
  // Each piece turns from the last by the golden angle, which spreads them evenly.
  const pieces = Array.from({ length: 13 }, (_, at) => {
    const [angle, distance] = [at * 2.4, 9.2 * Math.sqrt(at + 0.4)];
    return (
      <circle
        key={at}
        cx={50 + distance * Math.cos(angle)}
        cy={50 + distance * Math.sin(angle)}
        r={at % 2 ? 3.2 : 5.8}
        fill={colors[at % 2]}
      />
    );
  });
  return (
    <svg viewBox="0 0 100 100" aria-hidden="true">
      <circle cx={50} cy={50} r={49} fill="#d99a4e" />
      <circle cx={50} cy={50} r={43} fill="#d4502e" />
      <circle cx={50} cy={50} r={40} fill="#f6cd6b" />
      {pieces}
    </svg>
  );
}

export function Menu({ disabled, onAdd }: { disabled: boolean; onAdd: (pizza: object) => void }): VNode {
  const [size, setSize] = useState('medium');
  const [ownName, setOwnName] = useState('');

  function addOwn(event: Event): void {
    event.preventDefault();
    onAdd({ name: ownName, size });
    setOwnName('');
  }

  return (
    <section class="panel" aria-label="Menu">
      <header>
        <h2>Menu</h2>
        <select aria-label="Size" value={size} onChange={(event) => setSize(event.currentTarget.value)}>
          <option>small</option>
          <option>medium</option>
          <option>large</option>
        </select>
      </header>
      <div class="menu">
        {PIZZAS.map(({ name, toppings, colors }) => (
          <button
            key={name}
            aria-label={`Add ${name}`}
            disabled={disabled}
            onClick={() => onAdd({ name, size, toppings })}
          >
            <Picture colors={colors} />
            <strong>{name}</strong>
            <small>{toppings.join(', ')}</small>
          </button>
        ))}
      </div>
      <form class="row field" onSubmit={addOwn}>
        <label>
          <small>Or name your own pizza</small>
          <input
            placeholder="Quattro Formaggi"
            autocomplete="off"
            required
            maxLength={100}
            value={ownName}
            onInput={(event) => setOwnName(event.currentTarget.value)}
          />
        </label>
        <button disabled={disabled}>Add pizza</button>
      </form>
    </section>
  );
}
