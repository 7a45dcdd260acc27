/** The examples section of a command's help. */
export function examples(...commands: string[]): string {
  const lines = commands.map((line) => `  ${line.includes('arrayrecord ') ? '' : 'arrayrecord '}${line}`);
  return `\nExamples:\n${lines.join('\n')}`;
}
