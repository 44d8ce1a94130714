import type { ComponentChildren } from 'preact';
import { useId, useRef } from 'preact/hooks';

interface ButtonProps {
  kind?: 'primary' | 'danger';
  /** Marks the button as disabled but lets it keep the focus. `onClick` is still called, and must then do nothing. */
  isUnavailable?: boolean;
  /** If omitted, the button submits its form. */
  onClick?: () => void;
  children: ComponentChildren;
}

export function Button({ kind, isUnavailable, onClick, children }: ButtonProps) {
  return (
    <button type={onClick ? 'button' : 'submit'} class={kind} aria-disabled={isUnavailable} onClick={onClick}>
      {children}
    </button>
  );
}

/** A button that asks for confirmation in a dialog. */
export function ConfirmButton(props: {
  label: string;
  question: string;
  onConfirm(): void;
  children: ComponentChildren;
}) {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  const close = () => dialog.current?.close();
  const confirm = () => {
    close();
    props.onConfirm();
  };
  return (
    <>
      <Button onClick={() => dialog.current?.showModal()}>{props.label}…</Button>
      <dialog ref={dialog} aria-labelledby={id}>
        <div class="stack">
          <h2 id={id}>{props.question}</h2>
          {props.children}
          <div class="row end">
            <Button onClick={close}>Cancel</Button>
            <Button kind="danger" onClick={confirm}>
              {props.label}
            </Button>
          </div>
        </div>
      </dialog>
    </>
  );
}

export function Form(props: { class: string; onSubmit(): void; children: ComponentChildren }) {
  const submit = (event: Event) => {
    event.preventDefault();
    props.onSubmit();
  };
  return (
    <form class={props.class} onSubmit={submit}>
      {props.children}
    </form>
  );
}

interface FieldProps {
  label: string;
  value: string;
  onChange(value: string): void;
}

interface TextProps extends FieldProps {
  placeholder?: string;
  required?: boolean;
  isSecret?: boolean;
}

export function TextField({ label, onChange, isSecret, ...attributes }: TextProps) {
  return (
    <label class="field">
      <span>{label}</span>
      <input
        {...attributes}
        {...(isSecret ? { type: 'password', autocomplete: 'current-password' } : { type: 'text', autocomplete: 'off' })}
        spellcheck={false}
        autocapitalize="off"
        onInput={({ currentTarget }) => onChange(currentTarget.value)}
      />
    </label>
  );
}

/** `none` is the label of an extra first option, whose value is empty. */
export function SelectField({
  label,
  value,
  onChange,
  options,
  none,
}: FieldProps & { options: readonly string[]; none?: string }) {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <select id={id} value={value} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
        {none && <option value="">{none}</option>}
        {options.map((option) => (
          <option key={option}>{option}</option>
        ))}
      </select>
    </div>
  );
}
