// SPARQL's functions over terms: the native fast path, then a correction, then Comunica.
import { KeysInitQuery } from '@comunica/context-entries';
import { datatypeOf, isIri, valueOf, XSD, type Term } from '@sluice/rdf';
import { CORRECTIONS } from './corrections.ts';
import { doubleOf, hasNumericDatatype, numericTypeOf, operandOf, termOf } from './values.ts';
import { comunicaFunction, context, type ComunicaFunction } from './engine.ts';
import { booleanTerm, not, UNDECIDED, type Library, type Outcome, type TermFunction } from '../expressions/forms.ts';
import { NATIVE } from '../expressions/native.ts';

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
  const resolved = applyComunica(
    implementation,
    [reference],
    context.set(KeysInitQuery.baseIRI, base && valueOf(base)),
  );
  return typeof resolved === 'string' && !resolved.includes('\\') ? resolved : undefined;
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
  return (...terms) => {
    // SPARQL's errors are thrown, and recording where would take most of the time.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      for (const step of steps) {
        const outcome = step(...terms);
        if (outcome !== UNDECIDED) return outcome;
      }
      return undefined;
    } catch {
      return undefined;
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
  };
}

/** A library that has these functions. One that Comunica does not know is an error wherever it is called. */
export async function libraryOf(names: Iterable<string>): Promise<Library> {
  const functions = new Map<string, TermFunction>();
  for (const name of new Set(['=', ...names])) functions.set(name, await functionNamed(name));
  return { functions: (name) => functions.get(name) ?? (() => undefined), truthOf };
}
