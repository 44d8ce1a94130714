// SPARQL's functions over terms: the native fast path, then a correction, then Comunica.
import { KeysInitQuery } from '@comunica/context-entries';
import { isExpressionError } from '@comunica/utils-expression-evaluator';
import { messageOf, SluiceError } from '@sluice/base';
import { datatypeOf, isIri, valueOf, XSD, type Term } from '@sluice/rdf';
import {
  booleanTerm,
  not,
  UNDECIDED,
  type FunctionLibrary,
  type Outcome,
  type TermFunction,
} from '../builtins/forms.ts';
import { NATIVE } from '../builtins/native.ts';
import { CORRECTIONS } from './corrections.ts';
import { comunicaFunction, context, type ComunicaFunction } from './engine.ts';
import { doubleOf, hasNumericDatatype, numericTypeOf, operandOf, termOf } from './values.ts';

/** SPARQL 1.1's effective boolean value. Comunica follows a later draft, where more of these are errors. */
function truthOf(term: Term): Outcome {
  const truth = NATIVE.truthOf(term);
  if (truth !== UNDECIDED) return truth;
  if (datatypeOf(term) === `${XSD}boolean`) return booleanTerm(['true', '1'].includes(valueOf(term)));
  return hasNumericDatatype(term) ? booleanTerm(Boolean(numericTypeOf(term) && doubleOf(term))) : undefined;
}

function applyComunica(implementation: ComunicaFunction | undefined, terms: Term[], within = context): Outcome {
  const operands = terms.map(operandOf);
  if (!implementation || !operands.every((operand) => operand !== undefined)) return undefined;
  return termOf(implementation.applyOnTerms(operands, { context: within }));
}

/** Text that cannot be an IRI is an error: no reader or store would take the result. */
function resolveIri(implementation: ComunicaFunction | undefined, reference: Term, base?: Term): Outcome {
  if (isIri(reference)) return reference;
  const within = context.set(KeysInitQuery.baseIRI, base && valueOf(base));
  try {
    const resolved = applyComunica(implementation, [reference], within);
    return typeof resolved === 'string' && !resolved.includes('\\') ? resolved : undefined;
  } catch (error) {
    // Comunica's resolver throws plain errors for a reference that has no base.
    if (/^Found invalid (relative IRI|baseIRI)/.test(messageOf(error))) return undefined;
    throw error;
  }
}

/** The least and the most arguments, where the grammar allows any number. */
function arityOf(name: string): readonly [number, number] {
  if (name.startsWith(XSD)) return [1, 1];
  return name === 'replace' ? [3, 4] : name === 'regex' || name === 'substr' ? [2, 3] : [0, Infinity];
}

/** The error for a call that has a value which could not be computed. Continuing would leave the replica wrong. */
function failure(name: string, terms: readonly Term[], cause: unknown): SluiceError {
  const shown = terms
    .slice(0, 4)
    .map((term) => (term.length > 60 ? `${term.slice(0, 50)}… (${term.length} characters)` : term));
  const call = `${name.startsWith(XSD) ? `<${name}>` : name.toUpperCase()}(${shown.join(', ')})`;
  const reason = messageOf(cause).slice(-200).replace(/\.$/, '');
  return new SluiceError('expression-failed', `Cannot evaluate ${call}: ${reason}. Change the interest.`, { cause });
}

async function functionNamed(name: string): Promise<TermFunction> {
  if (name === '!=') {
    const equal = await functionNamed('=');
    return (left, right) => not(equal(left, right));
  }
  const implementation = await comunicaFunction(name);
  const steps: TermFunction[] = [
    NATIVE.functions(name),
    CORRECTIONS.get(name) ?? (() => UNDECIDED),
    name === 'iri' || name === 'uri'
      ? (reference, base) => resolveIri(implementation, reference, base)
      : (...terms) => applyComunica(implementation, terms),
  ];
  const [least, most] = arityOf(name);
  return (...terms) => {
    if (terms.length < least || terms.length > most) return undefined;
    // Comunica throws SPARQL's errors, and capturing their stack traces would take most of the time.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      for (const step of steps) {
        const outcome = step(...terms);
        if (outcome !== UNDECIDED) return outcome;
      }
      return undefined;
    } catch (error) {
      if (isExpressionError(error as Error)) return undefined;
      Error.stackTraceLimit = stackTraceLimit;
      throw failure(name, terms, error);
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
  };
}

/**
 * A library with the named functions. A function that Comunica does not know gives SPARQL's error whenever it is
 * called.
 */
export async function libraryOf(names: Iterable<string>): Promise<FunctionLibrary> {
  const functions = new Map<string, TermFunction>();
  for (const name of new Set(['=', ...names])) functions.set(name, await functionNamed(name));
  return { functions: (name) => functions.get(name) ?? (() => undefined), truthOf };
}
