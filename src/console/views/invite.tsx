/** A manager admits a guest. */
import { Component, Fragment, type VNode, h } from 'preact';
import type { Invitation } from '../../peer/membership/invitations.js';
import { clockTime } from '../../runtime/units.js';
import { isolated } from '../words.js';
import type { View } from './parts.js';

export function InviteForm({ model, status }: View): VNode {
  const submit = async (form: HTMLFormElement): Promise<void> => {
    const data = new FormData(form);
    const [name, organization] = ['name', 'organization'].map((key) =>
      (data.get(key) as string).trim(),
    );
    const groups = data.getAll('group');
    if (groups.length === 0) return model.tell('Choose at least one group for the guest');
    const answer = await model.act<Invitation>('Invite', 'invite', {
      name,
      groups,
      organization: organization || undefined,
    });
    if (answer)
      model.screen.open({
        kind: 'invitation',
        name: answer.name,
        code: answer.code,
        until: performance.now() + answer.validMs,
      });
  };
  return (
    <form onSubmit={(event) => (event.preventDefault(), void submit(event.currentTarget))}>
      <label>
        Name of the guest
        <input name="name" required autocomplete="off" autocapitalize="none" />
      </label>
      <label>
        Its organization
        <input name="organization" autocomplete="off" />
      </label>
      <fieldset>
        <legend>Groups</legend>
        {status.groups
          .filter((group) => group.protected)
          .map(({ id, name }, index) => (
            <label key={id} class="check">
              <input type="checkbox" name="group" value={id} defaultChecked={index === 0} />
              {isolated(name)}
            </label>
          ))}
      </fieldset>
      <button class="main">Make a code</button>
    </form>
  );
}

export class InvitationCode extends Component<
  { name: string; code: string; until: number },
  { squares?: boolean[][] }
> {
  override componentDidMount(): void {
    void import('uqr').then(({ encode }) =>
      this.setState({ squares: encode(this.props.code, { border: 4, ecc: 'M' }).data }),
    );
  }

  override render(): VNode {
    const { name, code, until } = this.props;
    const { squares = [] } = this.state;
    const leftMs = until - performance.now();
    if (leftMs <= 0) return <p>The code has lapsed. Make another.</p>;
    const path = squares.flatMap((row, y) =>
      row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : '')),
    );
    return (
      <>
        <p class="code">{code}</p>
        <svg
          class="qr"
          role="img"
          aria-label="The same code, to be scanned"
          viewBox={`0 0 ${squares.length} ${squares.length}`}
        >
          <path d={path.join('')} />
        </svg>
        <p>
          {isolated(
            `Give it to ${name} alone. It works once, for ${clockTime(leftMs)} more, while the guest is in direct range of this gateway.`,
          )}{' '}
          The guest runs <code>mcv enrol</code> with it.
        </p>
      </>
    );
  }
}
