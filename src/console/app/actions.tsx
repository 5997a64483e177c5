import type { VNode } from 'preact';
import type { AnyEventObject } from 'xstate';
import type { RemoteInstance, View } from '../../client/index.ts';
import type { Description } from '../../core/command.ts';
import { sampleEvent } from './definition.ts';
import type { Ask, Question } from './dialog.tsx';
import { Card } from './parts.tsx';
import { goTo } from './place.ts';

export interface ActionProps {
  instance: RemoteInstance;
  view: View;
  ask: Ask;
}

async function download(instance: RemoteInstance, { machine, id }: View): Promise<void> {
  const file = new Blob([JSON.stringify(await instance.export())], { type: 'application/json' });
  const link = Object.assign(document.createElement('a'), {
    href: URL.createObjectURL(file),
    download: `${machine}-${id}.json`,
  });
  link.click();
  URL.revokeObjectURL(link.href);
}

/** Each operator action that the instance's status allows, by the text of its button. */
function questionsOf(
  instance: RemoteInstance,
  view: View,
): Record<string, Omit<Question, 'confirm'> | false> {
  const { status, seq, machine } = view;
  const running = status === 'active' || status === 'paused';
  const withReason = (action: 'pause' | 'cancel' | 'terminate'): Pick<Question, 'fields' | 'run'> => ({
    fields: [{ label: 'Reason (optional)' }],
    run: ([reason], options) => instance[action]({ reason: reason as string | undefined, ...options }),
  });
  return {
    Pause: status === 'active' && {
      title: 'Pause this instance?',
      text: 'It refuses events, and holds its timers and tasks, until it is resumed.',
      ...withReason('pause'),
    },
    Resume: status === 'paused' && {
      title: 'Resume this instance?',
      text: 'Timers that have come due fire at once.',
      run: (_, options) => instance.resume(options),
    },
    Retry: status === 'error' && {
      title: 'Retry the task that failed?',
      text: 'The instance goes back to just before the failure, and the task runs again.',
      run: (_, options) => instance.retry(options),
    },
    Patch: running &&
      view.context !== null && {
        title: 'Patch the context',
        text: `Each member given here replaces the context's, if the instance is still at turn ${seq}.`,
        fields: [{ label: 'Members', json: true, initial: '{}' }],
        run: ([context], options) =>
          instance.patchContext(context as Record<string, unknown>, { expectedSeq: seq, ...options }),
      },
    Export: {
      title: 'Export this instance',
      text: 'The file has its whole state and history, and can be imported into another deployment.',
      run: () => download(instance, view),
    },
    Cancel: running && {
      title: 'Cancel this instance?',
      text: 'It ends, and its workflows run their undo steps. The machine is sent no event, so its own way of cancelling does not run.',
      destructive: true,
      ...withReason('cancel'),
    },
    Terminate: running && {
      title: 'Terminate this instance?',
      text: 'It ends at once, and nothing is undone.',
      destructive: true,
      ...withReason('terminate'),
    },
    Delete: {
      title: 'Delete this instance?',
      text: 'Its state and history are erased. This cannot be undone.',
      destructive: true,
      run: () => instance.delete().then(() => goTo({ machine })),
    },
  };
}

export function Actions({ instance, view, ask }: ActionProps): VNode {
  return (
    <div class="tools" role="group" aria-label="Actions">
      {Object.entries(questionsOf(instance, view)).map(
        ([name, question]) =>
          question && (
            <button
              key={name}
              class={question.destructive ? 'danger' : undefined}
              onClick={() => ask({ ...question, confirm: question.destructive ? `${name} instance` : name })}
            >
              {name}
            </button>
          ),
      )}
    </div>
  );
}

export function NextEvents(props: ActionProps & { schemas: Description['schemas'] }): VNode | null {
  const { instance, view, ask, schemas } = props;
  if (view.nextEvents.length === 0) return null;
  const send = (type: string): void =>
    ask({
      title: `Send ${type}`,
      fields: [{ label: 'Event', json: true, initial: JSON.stringify(sampleEvent(schemas, type), null, 2) }],
      confirm: 'Send',
      run: ([event], options) => instance.send(event as AnyEventObject, options),
    });
  return (
    <Card title="Send an event">
      <div class="tools">
        {view.nextEvents.map((type) => (
          <button key={type} class="event" onClick={() => send(type)}>
            {type}
          </button>
        ))}
      </div>
    </Card>
  );
}
