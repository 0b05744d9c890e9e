import type { DemoChat } from '../chat/chat';
import { activityOf } from './activity';
import { Controls } from './Controls';
import { Gauge } from './Gauge';
import { KeyMeter } from './KeyMeter';
import { Log } from './Log';
import { Timeline } from './Timeline';

export function Inspector({ chat, thread }: { chat: DemoChat; thread: string }) {
  const activity = activityOf(thread);
  return (
    <div className="inspector">
      <Controls />
      <Timeline activity={activity} />
      <KeyMeter />
      <Gauge chat={chat} thread={thread} />
      <Log activity={activity} />
    </div>
  );
}
