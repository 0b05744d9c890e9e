import type { ChatCompletionTool } from 'openai/resources/chat/completions';
import type { ToolCall } from 'turnflow';
import { messageOf } from '../format';

export const toolDefinitions: ChatCompletionTool[] = [
  {
    type: 'function',
    function: {
      name: 'current_time',
      description: 'The day and time now, in a time zone.',
      parameters: {
        type: 'object',
        properties: { timeZone: { type: 'string', description: "An IANA name, such as 'Asia/Tokyo'." } },
        required: ['timeZone'],
      },
    },
  },
];

/** A call that fails gets the reason as its result, so that the model can try again. */
export function runTool({ name, arguments: input }: ToolCall): string {
  if (name !== 'current_time') return `Error: there is no tool called ${name}.`;
  try {
    const { timeZone } = JSON.parse(input || '{}');
    const clock = new Intl.DateTimeFormat('en', { timeZone, weekday: 'long', hour: 'numeric', minute: 'numeric' });
    return `${clock.format()} in ${clock.resolvedOptions().timeZone}`;
  } catch (error) {
    return `Error: ${messageOf(error)}`;
  }
}
