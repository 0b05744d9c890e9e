// Makers of what programs print: colours, progress, sparse tables and control characters.

/** The makers by kind, built on the seeded helpers of `generators`. */
export function terminalGenerators({ below, pick, times, fill, name, phrase }) {
  const painter = () => {
    const [on, off] = pick([
      [`${31 + below(6)}`, '0'],
      [`${31 + below(6)}`, '39'],
      [`${below(2)};${31 + below(6)}`, pick(['0', ''])],
      [`38;5;${below(256)}`, '0'],
      [`${1 + below(2)}`, '22'],
    ]);
    return (text) => `\x1b[${on}m${text}\x1b[${off}m`;
  };
  const parts = [
    () => pick(['✓', '✓', '✔', '✗', '●']),
    () => pick(['PASS', 'FAIL', 'PASSED', 'ok', 'INFO', 'warning', 'error']),
    () => `${pick(['src', 'tests'])}/${name()}.${pick(['test.ts', 'py', 'rs'])}`,
    () => `(${below(40)} tests)`,
    () => `${below(900)}ms`,
    () => phrase(2 + below(5)),
  ];

  return {
    'coloured log'() {
      const columns = times(2 + below(4), () => [pick([painter(), painter(), String]), pick(parts)]);
      return fill('\n', () => columns.map(([paint, part]) => paint(part())).join(' '));
    },
    'progress log'() {
      const [done, left] = pick(['█ ', '█░', '# ', '= ', '#-', '. ']);
      const width = 10 + below(40);
      return fill(pick(['\n', '\r']), () => {
        const at = below(width);
        return `${name()} ${below(100)}% |${done.repeat(at)}${left.repeat(width - at)}| ${at}/${width}`;
      });
    },
    'sparse table'() {
      const cells = [name, () => below(10), () => below(1e4), () => pick(['NULL', 'N/A', 'true', '0'])];
      const columns = times(6 + below(20), () => [pick([0, 0, 0, 1, 5, 10]), pick(cells)]);
      const separator = pick([',', ',', ',', ';', '\t', '|']);
      const row = () => columns.map(([tenths, cell]) => (below(10) < tenths ? cell() : ''));
      return fill('\n', () => [below(1e3), ...row()].join(separator));
    },
    'control characters'() {
      const padding = pick([1, 8, 60, 2100]);
      const field = pick([name, () => String.fromCharCode(below(32))]);
      return fill('', () => field() + '\0'.repeat(below(padding)));
    },
  };
}
