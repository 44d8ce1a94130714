import type { Change } from '@sluice/service/api-types';
import { useEffect } from 'preact/hooks';
import { useResource } from '../../api/hooks.ts';
import { Button } from '../../components/controls.tsx';
import { Empty, Loaded } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { Difference } from '../../components/triples.tsx';
import { count, counted, dateTime } from '../../format.ts';
import type { Prefixes } from '../../terms.ts';
import type { TabProps } from './tab-props.ts';

/** The newest change is open at first, and so are the small ones among the next few. */
const isOpenAtFirst = ({ removed, added }: Change, index: number) =>
  index === 0 || (index < 5 && removed + added <= 12);

function ChangeDetails({ change, prefixes, isOpen }: { change: Change; prefixes: Prefixes; isOpen: boolean }) {
  const { position, sourcePosition, time, removed, added, sample } = change;
  const unshown = removed + added - sample.removed.length - sample.added.length;
  return (
    <details class="change" open={isOpen}>
      <summary>
        <strong>{position}</strong>
        <span class={`tally ${added > 0 ? 'good' : 'quiet'}`}>+{count(added)}</span>
        <span class={`tally ${removed > 0 ? 'bad' : 'quiet'}`}>−{count(removed)}</span>
        <span class="muted">
          {dateTime(time)}
          {sourcePosition && ` · from ${sourcePosition}`}
        </span>
      </summary>
      <Difference lines={sample} prefixes={prefixes} />
      {unshown > 0 && <p class="muted">And {counted(unshown, 'more triple')}, which the subscription’s feed has.</p>}
      {removed + added === 0 && <p class="muted">The replica began empty.</p>}
    </details>
  );
}

/** The list does not refresh while it is being read. A button offers the newer changes. */
export function Changes({ subscription: { feedPosition }, path, prefixes }: TabProps) {
  const list = useResource<{ changes: Change[] }>(`${path}/changes?limit=20`);
  const newest = list.data?.changes[0];
  const newer = newest ? Number(feedPosition) - Number(newest.position) : 0;
  useEffect(() => {
    if (list.data && !newest) list.reload();
  }, [feedPosition]);
  return (
    <Card
      title="Recent changes"
      about="What entered and left the replica, newest first."
      actions={
        newest && (
          <Button isUnavailable={newer <= 0} onClick={list.reload}>
            {newer > 0 ? `Show ${counted(newer, 'newer change')}` : 'No newer changes'}
          </Button>
        )
      }
    >
      <Loaded resource={list}>
        {({ changes }) =>
          changes.length === 0 ? (
            <Empty title="No changes to show">
              They appear here when the source changes something that the interest matches.
            </Empty>
          ) : (
            <div>
              {changes.map((change, index) => (
                <ChangeDetails
                  key={change.position}
                  change={change}
                  prefixes={prefixes}
                  isOpen={isOpenAtFirst(change, index)}
                />
              ))}
            </div>
          )
        }
      </Loaded>
    </Card>
  );
}
