import { request } from '../../api/client.ts';
import { useAction } from '../../api/hooks.ts';
import { Button } from '../../components/controls.tsx';
import { ProblemNotice, Notice } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { useDraft } from '../../state/drafts.ts';
import { InterestEditor } from '../interest/interest-editor.tsx';
import type { TabProps } from './tab-props.ts';

export function InterestTab({ subscription, path, reload }: TabProps) {
  const [interest, setInterest] = useDraft(`${path}/interest`, subscription.interest);
  const saving = useAction(async () => {
    await request(path, { method: 'PUT', body: { interest } });
    reload();
    return interest;
  });
  const isEdited = interest !== subscription.interest;
  return (
    <InterestEditor source={subscription.source} interest={interest} onChange={setInterest}>
      <Card
        title="Change the interest"
        about="The new one is built beside the old one. The target and the consumers then get only the difference."
      >
        <ProblemNotice problem={saving.problem} />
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
    </InterestEditor>
  );
}
