// Hidden commands and flags, for the Beam package alone. They take and print JSON, and may change with that package.

import { readFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { mapLimited } from '../../base/async.js';
import { pick } from '../../base/options.js';
import { isPacked, releasePacked } from '../../container/records.js';
import type { ConvertOptions, CorpusFacts } from '../../convert/convert.js';
import type { NamedInput } from '../../formats/common/input.js';
import type { Piece } from '../../formats/common/piece.js';
import {
  addPackingFlags,
  labelFromOption,
  type PackingFlags,
  packingOptionsOf,
  whereOption,
  wholeNumber,
} from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { printText } from '../output.js';
import { recordPrinter } from '../print-records.js';

export type ConversionFlags = PackingFlags &
  FormatFlags &
  Pick<ConvertOptions, 'labelFrom' | 'where'> & { facts?: CorpusFacts };

/**
 * A final `--argument-on-stdin` stands for the text on standard input. That has no limit on its size, and other users of
 * the machine cannot see it.
 */
export function allArguments(argv: readonly string[]): readonly string[] {
  return argv.at(-1) === '--argument-on-stdin' ? [...argv.slice(0, -1), '--', readFileSync(0, 'utf8')] : argv;
}

/** With it, `convert` runs one task of a job, and its input is what `withPieces` takes. */
export function factsOption(): Option {
  const read = (path: string): CorpusFacts => JSON.parse(readFileSync(path, 'utf8'));
  return new Option('--facts <file>', 'what is known of the inputs of all tasks').argParser(read).hideHelp();
}

export function conversionOptionsOf(flags: ConversionFlags, skips = new SkipReporter()): ConvertOptions {
  return { ...skips.optionsFor(flags), ...packingOptionsOf(flags), ...pick(flags, ['labelFrom', 'where']) };
}

/** Runs `work` on an array of pieces in JSON, or on standard input. */
export async function withPieces<T>(text: string, work: (inputs: NamedInput[]) => Promise<T>): Promise<T> {
  if (text === '-') return work([text]);
  const { inputsOf, withLineInFile } = await import('../../convert/tasks/task.js');
  const pieces: Piece[] = JSON.parse(text);
  try {
    return await work(inputsOf(pieces));
  } catch (error) {
    throw await withLineInFile(error, pieces);
  }
}

function print(value: unknown): Promise<void> {
  return printText(`${JSON.stringify(value)}\n`);
}

async function plan(patterns: string, flags: ConversionFlags & { tasks?: number }): Promise<void> {
  const [{ planJob }, { InputReader }] = await Promise.all([
    import('../../convert/tasks/plan.js'),
    import('../../formats/input-reader.js'),
  ]);
  const options = conversionOptionsOf(flags);
  await print(await planJob(JSON.parse(patterns), flags.tasks, new InputReader(flags.from, options), options));
}

async function survey(pieces: string, flags: ConversionFlags): Promise<void> {
  const { surveyTask } = await import('../../convert/tasks/survey.js');
  await print(await withPieces(pieces, (inputs) => surveyTask(inputs, conversionOptionsOf(flags), flags.facts ?? {})));
}

async function combine(surveys: string, flags: ConversionFlags & { onlyRound?: boolean }): Promise<void> {
  const { combineSurveys } = await import('../../convert/tasks/survey.js');
  await print(combineSurveys(JSON.parse(surveys), conversionOptionsOf(flags), flags.facts ?? {}, flags.onlyRound));
}

/** Prints each ArrayRecord file as a piece, with the number and the size of its records. */
async function pin(patterns: string): Promise<void> {
  const [{ dataFilesOf, pieceOf }, { InputReader }, { PieceInput }, { inspectWith }] = await Promise.all([
    import('../../convert/tasks/plan.js'),
    import('../../formats/input-reader.js'),
    import('../../formats/common/piece.js'),
    import('../../inspect/inspect.js'),
  ]);
  const inputReader = new InputReader('array_record', {});
  const [files] = await inputReader.expand([await dataFilesOf(JSON.parse(patterns))]);
  const pinned = await mapLimited(files, 32, async (file) => {
    const piece = await pieceOf(file as string);
    const info = await inspectWith(new PieceInput(piece), inputReader, () => {});
    // A file in a wrapper has another size, and its fingerprint is not quick to read.
    const fingerprint = (info.bytes === piece.bytes && info.fingerprint) || undefined;
    return { ...pick(info, ['path', 'records', 'recordBytes']), piece: { ...piece, fingerprint } };
  });
  await print(pinned);
}

/** Prints each record as a line of base64. */
async function read(pieces: string): Promise<void> {
  const [{ readUnchanged }, { InputReader }] = await Promise.all([
    import('../../convert/passes.js'),
    import('../../formats/input-reader.js'),
  ]);
  const printer = await recordPrinter({ as: 'base64' });
  await withPieces(pieces, async (inputs) => {
    for await (const { records, first, path, schema } of readUnchanged(inputs, new InputReader('array_record', {}))) {
      await printer.print(records, { path, schema, positionOf: (index) => first + index });
      if (isPacked(records)) releasePacked(records);
    }
  });
}

/** Like `ls`, but it keeps the credentials and queries of addresses. */
async function locate(patterns: string): Promise<void> {
  const [{ filesOf }, { pieceOf }] = await Promise.all([
    import('../../location/patterns.js'),
    import('../../convert/tasks/plan.js'),
  ]);
  const files = await filesOf('The pipeline', JSON.parse(patterns));
  await print(await mapLimited(files, 32, async (file) => (await pieceOf(file)).location));
}

export function taskCommands(program: Command): void {
  const hidden = (name: string): Command => program.command(name, { hidden: true }).argument('<json>');
  const converting = (name: string): Command =>
    addFormatFlags(
      addPackingFlags(hidden(name).addOption(whereOption()).addOption(labelFromOption()).addOption(factsOption())),
    );
  converting('job-plan').option('--tasks <n>', 'the number of tasks', wholeNumber).action(plan);
  converting('job-survey').action(survey);
  converting('job-combine').option('--only-round', 'the tasks cannot survey again').action(combine);
  hidden('job-pin').action(pin);
  hidden('job-read').action(read);
  hidden('job-locate').action(locate);
}
