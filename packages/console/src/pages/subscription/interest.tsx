import { request } from '../../api/client.ts';
import { useAction } from '../../api/hooks.ts';
import { useDraft } from '../../drafts.ts';
import { Button } from '../../parts/controls.tsx';
import { Card } from '../../parts/layout.tsx';
import { Failure, Notice } from '../../parts/states.tsx';
import { Workbench } from '../interest/workbench.tsx';
import type { TabProps } from './tab.ts';

export function InterestTab({ subscription, path, reload }: TabProps) {
  const [interest, setInterest] = useDraft(`${path}/interest`, subscription.interest);
  const saving = useAction(async () => {
    await request(path, { method: 'PUT', body: { interest } });
    reload();
    return interest;
  });
  const isEdited = interest !== subscription.interest;
  return (
    <Workbench source={subscription.source} interest={interest} onChange={setInterest}>
      <Card
        title="Change the interest"
        about="The new one is built beside the old one. The target and the consumers then get only the difference."
      >
        <Failure problem={saving.problem} />
        <div role="status">{saving.data === interest && <Notice tone="good" title="Saved" />}</div>
        <div class="row">
          <Button kind="primary" isUnavailable={saving.isBusy} onClick={saving.run}>
            Save
          </Button>
          <Button isUnavailable={!isEdited} onClick={() => setInterest(undefined)}>
            Discard the edits
          </Button>
        </div>
      </Card>
    </Workbench>
  );
}
