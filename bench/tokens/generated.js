// Seeded machine-made text: hashes, identifiers, numbers, tables, logs and emoji.
import { terminalGenerators } from './terminal.js';

const HEX = '0123456789abcdef';
const LOWER = 'abcdefghijklmnopqrstuvwxyz';
const UPPER = LOWER.toUpperCase();
const BASE62 = `${UPPER}${LOWER}0123456789`;
const POPULAR =
  '😂 ❤️ 🤣 👍 😭 🙏 😘 🥰 😍 😊 🎉 😁 💕 🥺 😅 🔥 ☺️ 🤦 🤷 🙄 😆 🤗 😉 🎂 🤔 👏 🙂 😳 🥳 😎 👌 💜 😔 💪 ✨ 💖 👀 😋 😏 😢 👉 💯 🌹 🎈 💙 😃 😡 🙈 🤞 😄 🙌 😀 💀 👇 💔 🌸 😱 😴 🌟 ✅ ❌ ⚠️ 🚀 💡 📌 📈 🐛 🎯 👋 🌍 🍕 ☕ 🐶 🐱 🌈 ⭐ 📦 🔧 📝 🤖 👍🏽 👨‍👩‍👧‍👦 👩‍💻 🇺🇸 🇯🇵 🇩🇪 🏳️‍🌈'.split(
    ' ',
  );
const CHAT =
  "lol|ok|thanks|omg|haha yes|love it|see you soon|good morning|that's so funny|great job everyone|on my way|no way!|Happy birthday!|are you coming tonight?|I miss you|Sounds good to me|we did it|sorry, running late".split(
    '|',
  );
const JAVA =
  'java.lang java.util.concurrent java.lang.reflect javax.servlet.http jdk.internal.reflect org.springframework.web org.springframework.beans.factory org.apache.catalina.core org.apache.tomcat org.hibernate.internal org.junit.jupiter com.fasterxml.jackson.databind com.google.common com.example.service io.netty.channel android.os'.split(
    ' ',
  );
const CLASSES =
  'Abstract Application Bean Chain Connection Context Controller Default Dispatcher Exception Executor Factory Filter Handler Http Impl Invoke Manager Method Pool Process Repository Request Service Servlet Session Thread Transaction User Worker'.split(
    ' ',
  );
const PICTOGRAPHS = Array.from({ length: 0x800 }, (_, i) => String.fromCodePoint(0x1f300 + i)).filter((char) =>
  /\p{Emoji_Presentation}/u.test(char),
);

/**
 * Makers of a text of a few pages, by kind. Each call draws a new layout.
 * `words` fill names and messages; `emoji` is the set that rare emoji come from.
 */
export function generators({ seed, words, emoji = PICTOGRAPHS }) {
  let state = seed;
  const below = (n) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * n);
  };
  const pick = (items) => items[below(items.length)];
  const times = (n, make) => Array.from({ length: n }, make);
  const chars = (alphabet, n) => times(n, () => pick(alphabet)).join('');
  const fill = (separator, make) => {
    let text = '';
    while (text.length < 2100) text += make() + separator;
    return text;
  };
  const list = (make) => fill(pick(['\n', '\n', ' ', ', ', '","']), make);
  const phrase = (n) => {
    const from = below(words.length - n);
    return words.slice(from, from + n).join(' ');
  };
  const name = () => pick(words).replace(/\W/g, '').toLowerCase() || 'id';
  const uuid = () => [8, 4, 4, 4, 12].map((n) => chars(HEX, n)).join('-');
  const date = () => new Date(1.7e12 + below(1e8) * 1001);
  const address = () => times(4, () => below(256)).join('.');
  const values = [
    uuid,
    name,
    address,
    () => below(10 ** (1 + below(6))),
    () => below(1e6) / 100,
    () => below(2) === 1,
    () => date().toISOString(),
    () => phrase(1 + below(8)),
    () => `${name()}@example.com`,
    () => `/api/v1/${name()}/${below(1e4)}`,
  ];
  const records = () => {
    const fields = times(3 + below(6), () => [pick([name(), `${name()}_${name()}`]), pick(values)]);
    return () => Object.fromEntries(fields.map(([key, value]) => [key, value()]));
  };
  const emojiFrom = (set) => {
    const some = times(10 + below(50), () => pick(set));
    return fill(pick(['', ' ']), () => pick(some));
  };

  return {
    hex() {
      const [alphabet, length] = [pick([HEX, HEX, HEX.toUpperCase()]), pick([2, 8, 32, 40, 64, 2100])];
      return list(() => chars(alphabet, length));
    },
    uuid: () => list(uuid),
    base64() {
      const [alphabet, length] = [BASE62 + pick(['+/', '-_', '']), pick([22, 44, 76, 2100])];
      return list(() => chars(alphabet, length));
    },
    'base64 of text': () => Buffer.from(phrase(400)).toString('base64'),
    'random ids'() {
      const [alphabet, length] = [
        pick([LOWER, `${LOWER}0123456789`, `${UPPER}234567`, UPPER + LOWER]),
        pick([8, 26, 52]),
      ];
      return list(() => chars(alphabet, length));
    },
    numbers() {
      const [size, scale] = [10 ** (1 + below(9)), pick([1, 1, 100, 1e6, -1e3])];
      return list(() => below(size) / scale);
    },
    table() {
      const record = records();
      const [edge, separator] = pick([
        ['', ','],
        ['', '\t'],
        ['', ';'],
        ['|', ' | '],
        ['│', ' │ '],
        ['', '    '],
      ]);
      return fill('\n', () => edge + Object.values(record()).join(separator) + edge);
    },
    'JSON records': () => JSON.stringify(times(60, records()), null, pick([0, 0, 2, 4, '\t'])).slice(0, 2100),
    'service log'() {
      const time = pick([() => date().toISOString(), () => `[${date().toUTCString()}]`, () => date().getTime()]);
      const messages = times(8, () => [`[${name()}] ${phrase(2 + below(5))}`, records()]);
      return fill('\n', () => {
        const [message, record] = pick(messages);
        const fields = Object.entries(record()).map((field) => field.join('='));
        return `${time()} ${pick(['INFO', 'INFO', 'DEBUG', 'WARN', 'ERROR'])} ${message} ${fields.slice(0, 3).join(' ')}`;
      });
    },
    'Java error log': () =>
      fill('\n', () => {
        const [type, method] = [1 + below(3), below(3)].map((n) => chars(CLASSES, n));
        return `\tat ${pick(JAVA)}.${type}.${pick(['do', 'run', 'get', 'invoke'])}${method}(${type}.java:${below(1500)})`;
      }),
    'popular emoji': () => emojiFrom(POPULAR),
    'rare emoji': () => emojiFrom(pick([emoji, PICTOGRAPHS, PICTOGRAPHS.slice(below(900)).slice(0, 80)])),
    'chat with emoji': () =>
      fill(pick([' ', '\n']), () => `${phrase(1 + below(9))} ${pick(POPULAR).repeat(pick([1, 1, 1, 2, 3]))}`),
    'a few common emoji'() {
      const top = pick([10, 20, 40, POPULAR.length]);
      const few = times(1 + below(10), () => POPULAR[below(top)]);
      return fill(pick(['', '', ' ']), () => pick(few));
    },
    'short messages with emoji'() {
      const [few, gap] = [times(3 + below(10), () => pick(POPULAR)), pick([' ', ' ', ''])];
      return fill(pick([' ', '\n']), () => pick(CHAT) + gap + chars(few, 1 + below(3)));
    },
    ...terminalGenerators({ below, pick, times, fill, name, phrase }),
  };
}
