//go:build ignore

// Each CPU notes who runs on it in a ring of its own, which the helper maps and
// reads. No CPU takes a lock or wakes a reader.
//
// A CPU's time is cut into windows, and a process gets one stint in the ring for
// each window that it runs in, however often it is switched. A window ends at the
// first switch after it is WINDOW old or has held REST of idleness. So windows
// that follow each other without a rest are a CPU at least 90% busy.
//
// Durations are by the run queue's clock, as the scheduler's own statistics are.

#include "kernel.h"

char terms[] SEC("license") = "Dual MIT/GPL";

#define US 1000ull
#define MS (1000 * US)
#define UNKNOWN (~0ull)

enum limit {
	WINDOW = 10 * MS,
	REST = 1 * MS,
	LONG_WAIT = 20 * MS,
	LONG_SLICE = 500 * US, // worth a stint of its own, and a second look at its names
	PRELUDE = 5 * MS,      // a process that is renamed within this is known by its new name alone
	CROWD = 32,            // stints in a window, after which the rest share one
	CROWD_WAITING = 48,    // the same for those that waited long
	BUCKETS = 14,
	LEDGERS = 1 << 15,
	PATH = 512,
	NAME = 256,
	DEPTH = 16,
};

enum mark { RESTED = 1, EXITED = 2, VANISHED = 4 };

// A stint is what one process did on one CPU in one window.
struct stint {
	u64 window;      // when that began, by CLOCK_MONOTONIC
	u64 first, last; // from then to its first arrival and its last departure
	u64 busy;        // on the CPU
	u64 ran;         // the same, less what the kernel knows was stolen or spent in interrupts
	u64 thread_ran;  // of that, by tid
	u64 waited;
	u64 longest; // of its waits, if any was long
	u32 longest_end, longest_cpu;
	u64 cgroup; // a key of paths; 0 for the root
	u32 pid;    // 0 for the rest of a crowd
	u32 tid, uid, marks;
	u64 name[2], thread[2];
	u16 waits[BUCKETS];
};

// A state is where a CPU has got to. Its seq is odd while it or a stint of the open
// window is changing.
struct state {
	u32 seq;
	u32 head, first; // the open window's stints are from first up to head
	u32 current;     // the stint of the thread on the CPU
	u32 tid;         // that thread; 0 for the idle task
	u32 missed;      // switches that went unseen
	u64 window;      // when the open window began, by CLOCK_MONOTONIC
	u64 opened;      // the same by the run queue's clock
	u64 since;       // the last switch
	u64 idle;        // in the open window, until then
};

struct path { u8 names[PATH]; }; // from the leaf up, each ended by a zero, and then an empty one

struct slot {
	struct state state;
	u64 task;                // the current thread's address, which outlasts its id in an exec
	u64 runtime;             // its own, when it arrived
	u32 pids[CROWD_WAITING]; // of the open window's stints
	u8 latest[256];          // by a pid's low byte: the last of those to have it
	u8 scratch[PATH + NAME];
} __attribute__((aligned(128)));

// A ledger follows one thread's wait from run queue to run queue. A thread that
// finds another's in its place starts afresh, and only its last queue counts.
struct ledger {
	u32 tid, arrivals;
	u64 delay;   // its run_delay at its last arrival; UNKNOWN if the next wait will be
	u64 moved;   // the same when it last left a queue for another
	u32 longest; // of its waits on the queues that it left, in microseconds
	u32 cpu;     // where that was
};

// The loader sets these, and sizes slots and stints.
const volatile u32 ring_size = 1; // a power of two
const volatile u32 bounds[BUCKETS - 1] = {};

MAP(slots, ARRAY, u32, struct slot, 1, MMAPABLE);
MAP(stints, ARRAY, u32, struct stint, 1, MMAPABLE);
MAP(ledgers, ARRAY, u32, struct ledger, LEDGERS, 0);
MAP(paths, LRU_HASH, u64, struct path, 4096, 0);

// These give the Go side the constants.
const enum limit *limits __attribute__((unused));
const enum mark *marks __attribute__((unused));

// A task's cfs_rq leads to its run queue, whatever its class.
INLINE struct rq *rq_of(struct task_struct *t) { return t->se.cfs_rq->rq; }

INLINE struct stint *stint_at(u32 cpu, u32 position)
{
	u32 i = cpu * ring_size + (position & (ring_size - 1));
	return map_lookup_elem(&stints, &i);
}

INLINE void copy_name(u64 *to, struct task_struct *t)
{
	u64 *from = (u64 *)t->comm;
	to[0] = from[0], to[1] = from[1];
}

// cgroup_of returns the key of a task's cgroup, and sees that paths has it: a brief
// job's cgroup is gone before anyone could look for it.
INLINE u64 cgroup_of(struct slot *slot, struct task_struct *t)
{
	// Under version 1 the unified tree may be bare, and the CPU controller's says more.
	struct cgroup *c = t->cgroups->dfl_cgrp, *v1 = t->sched_task_group->css.cgroup;
	if (v1 && v1->level >= c->level) // an autogroup has no cgroup
		c = v1;
	if (!c->level)
		return 0;
	u64 key = c->self.serial_nr; // unlike an id, unique among hierarchies
	if (map_lookup_elem(&paths, &key))
		return key;

	u64 n = 0;
	for (int i = 0; i < DEPTH && c->level; i++, c = c->self.parent->cgroup) {
		n += probe_read_kernel_str(&slot->scratch[n], NAME, c->kn->name);
		if (n >= PATH)
			break;
	}
	if (n >= PATH || c->level)
		n = 0; // unknown, rather than a part
	slot->scratch[n & (PATH - 1)] = 0;
	map_update_elem(&paths, &key, slot->scratch, 0);
	return key;
}

INLINE void describe(struct slot *slot, struct stint *s, struct task_struct *t)
{
	copy_name(s->name, t->group_leader);
	if (s->tid == t->pid)
		copy_name(s->thread, t);
	const struct cred *cred = t->real_cred;
	if (cred) // the verifier asks, where the kernel's BTF tags RCU pointers
		s->uid = cred->euid.val;
	s->cgroup = cgroup_of(slot, t);
}

// append makes a new stint the current one: t's, or a crowd's if pid is 0.
INLINE void append(struct slot *slot, u32 cpu, struct task_struct *t, u32 pid, u64 first)
{
	struct state *st = &slot->state;
	u64 n = st->head - st->first;
	struct stint *s = stint_at(cpu, st->current = st->head++);
	if (n < CROWD_WAITING)
		slot->pids[n] = pid, slot->latest[(u8)pid] = n;
	if (!s)
		return;
	barrier(); // the reader learns from head that the stint it was copying is lost
	__builtin_memset(s, 0, sizeof *s);
	s->window = st->window, s->first = s->last = first - st->opened;
	s->pid = pid, s->tid = t->pid;
	if (st->idle >= REST)
		s->marks = RESTED;
	if (pid)
		describe(slot, s, t);
}

INLINE void open_window(struct slot *slot, u32 cpu, struct task_struct *t, u64 now, u64 monotonic)
{
	struct state *st = &slot->state;
	st->window = monotonic, st->opened = now, st->first = st->head;
	append(slot, cpu, t, t->tgid, now);
	st->idle = 0;
}

// find makes the stint that t has in the open window the current one.
INLINE void find(struct slot *slot, u32 cpu, struct task_struct *t, u64 now, u64 wait)
{
	struct state *st = &slot->state;
	u32 pid = t->tgid, n = st->head - st->first;
	u64 i = slot->latest[(u8)pid];
	// An entry that is left from an earlier window shows that t has no stint in this one.
	if (i < CROWD_WAITING && i < n && (u8)slot->pids[i] == (u8)pid) {
		if (slot->pids[i] != pid)
#pragma nounroll
			for (i = 0; i < CROWD_WAITING && i < n && slot->pids[i] != pid; i++)
				;
		if (i < CROWD_WAITING && i < n) {
			st->current = st->first + i;
			return;
		}
	}
	// The first to find the window crowded opens the stint that the rest share.
	if (n == CROWD)
		append(slot, cpu, t, 0, now);
	if (n < CROWD || (wait >= LONG_WAIT && n < CROWD_WAITING))
		append(slot, cpu, t, pid, now);
	else
		st->current = st->first + CROWD;
}

INLINE struct ledger *ledger_of(struct task_struct *t, u32 arrivals)
{
	u32 tid = t->pid;
	u32 i = tid * 9 % LEDGERS; // sibling threads get cache lines of their own
	struct ledger *l = map_lookup_elem(&ledgers, &i);
	if (l && (l->tid != tid || l->arrivals != arrivals)) {
		u64 delay = arrivals ? t->sched_info.run_delay : 0;
		*l = (struct ledger){.tid = tid, .arrivals = arrivals, .delay = delay, .moved = delay};
	}
	return l;
}

INLINE u32 bucket_of(u64 wait)
{
#pragma unroll
	for (u32 i = 0; i < BUCKETS - 1; i++)
		if (wait <= bounds[i])
			return i;
	return BUCKETS - 1;
}

// arrive needs no hook on wake-ups, since the kernel has stamped the task. It adds
// the wait on this queue to run_delay just after the tracepoint, and has added those
// on others already. If we are late, it has added that too, and counted the arrival.
INLINE void arrive(struct slot *slot, u32 cpu, struct task_struct *t, u64 now, int late)
{
	struct state *st = &slot->state;
	struct ledger *l = ledger_of(t, t->sched_info.pcount - late);
	if (!l)
		return;
	u64 queued = t->sched_info.last_queued;
	u64 here = queued && now > queued ? now - queued : 0;
	u64 delay = t->sched_info.run_delay + here;
	u64 wait = delay > l->delay ? delay - l->delay : 0, known = l->delay != UNKNOWN;
	u32 where = l->longest * US > here ? l->cpu : cpu;
	l->arrivals += queued || late; // as pcount will
	l->delay = l->moved = delay, l->longest = 0;

	if (st->idle >= REST || now - st->opened >= WINDOW)
		open_window(slot, cpu, t, now, ktime_get_ns() - (rq_of(t)->clock - now)); // now is past, if we are late
	else
		find(slot, cpu, t, now, wait);
	barrier(); // the verifier need not follow each way here any further
	struct stint *s = stint_at(cpu, st->current);
	if (!s)
		return;
	s->waited += wait;
	if (wait >= LONG_WAIT && wait > s->longest)
		s->longest = wait, s->longest_end = now - st->opened, s->longest_cpu = where;
	s->waits[bucket_of(wait)] += known;
}

// charge closes the slice that t has had since the last switch, and returns its stint.
INLINE struct stint *charge(struct slot *slot, u32 cpu, struct task_struct *t, u64 now)
{
	struct state *st = &slot->state;
	u64 busy = now - st->since, ran = t->se.sum_exec_runtime - slot->runtime;
	if (busy >= LONG_SLICE && st->current - st->first == CROWD)
		append(slot, cpu, t, t->tgid, st->since);
	struct stint *s = stint_at(cpu, st->current);
	if (!s)
		return 0;
	s->last = now - st->opened, s->busy += busy, s->ran += ran;
	if (s->tid == t->pid) {
		s->thread_ran += ran;
	} else if (ran > s->thread_ran) {
		s->tid = t->pid, s->thread_ran = ran;
		copy_name(s->thread, t);
	}
	return s;
}

INLINE void depart(struct slot *slot, u32 cpu, struct task_struct *t, u64 now)
{
	struct stint *s = charge(slot, cpu, t, now);
	if (!s || !s->pid)
		return;
	if (now - slot->state.since >= LONG_SLICE)
		describe(slot, s, t);
	if (t->flags & PF_EXITING && !t->signal->live.counter)
		s->marks |= EXITED;
}

INLINE void start_slice(struct slot *slot, struct task_struct *t, u64 now)
{
	slot->state.tid = t->pid, slot->state.since = now;
	slot->task = (u64)t, slot->runtime = t->se.sum_exec_runtime;
}

// catch_up finds t on the CPU, where another was last seen: a kernel may skip a
// program. It has stamped t's arrival, so only the time until then is charged to no one.
INLINE void catch_up(struct slot *slot, u32 cpu, struct task_struct *t, u64 now)
{
	struct state *st = &slot->state;
	struct stint *s = stint_at(cpu, st->current);
	if (s && st->tid)
		s->marks |= VANISHED;
	st->missed++;

	u64 arrived = t->sched_info.last_arrival;
	if (!t->pid || arrived < st->since || arrived > now)
		arrived = now;
	st->idle += arrived - st->since;
	if (t->pid)
		arrive(slot, cpu, t, arrived, 1);
	start_slice(slot, t, arrived);
	slot->runtime -= now - arrived;
}

// These two leave seq right even if a switch interrupts another program between them.
INLINE void begin(struct state *st) { st->seq |= 1; barrier(); }
INLINE void end(struct state *st) { barrier(); st->seq = (st->seq | 1) + 1; }

SEC("tp_btf/sched_switch")
int on_switch(u64 *args)
{
	struct task_struct *prev = (void *)args[1], *next = (void *)args[2];
	u32 cpu = get_smp_processor_id(), key = cpu;
	struct slot *slot = map_lookup_elem(&slots, &key);
	if (!slot)
		return 0;
	struct state *st = &slot->state;
	u64 now = rq_of(next)->clock;

	begin(st);
	if (st->since && slot->task != (u64)prev)
		catch_up(slot, cpu, prev, now);
	barrier();
	if (!st->since) // the first switch
		st->idle = REST;
	else if (prev->pid)
		depart(slot, cpu, prev, now);
	else
		st->idle += now - st->since;
	if (next->pid)
		arrive(slot, cpu, next, now, 0);
	start_slice(slot, next, now);
	end(st);
	return 0;
}

// turn returns the stint in which t, now on the CPU in s, goes on under a new name.
INLINE struct stint *turn(struct slot *slot, u32 cpu, struct task_struct *t, struct stint *s)
{
	struct state *st = &slot->state;
	u64 now = rq_of(t)->clock;
	if (s->pid && s->busy + now - st->since < PRELUDE)
		return s;
	charge(slot, cpu, t, now);
	// Between switches the run queue's clock is as old as the last tick, so the other is not read.
	open_window(slot, cpu, t, now, st->window + now - st->opened);
	start_slice(slot, t, now);
	return stint_at(cpu, st->current);
}

// A task on an otherwise idle CPU may not be switched again for seconds. The kernel
// calls this before it changes comm, in the task itself or in another of its threads.
SEC("tp_btf/task_rename")
int on_rename(u64 *args)
{
	struct task_struct *t = (void *)args[0];
	u32 cpu = get_smp_processor_id(), key = cpu;
	struct slot *slot = map_lookup_elem(&slots, &key);
	if (!slot)
		return 0;
	struct state *st = &slot->state;
	// If its arrival went unseen, the next switch would give all of its slice the new name.
	if (st->since && slot->task != (u64)t && (u32)get_current_pid_tgid() == t->pid) {
		begin(st);
		catch_up(slot, cpu, t, rq_of(t)->clock);
		end(st);
	}
	barrier();
	struct stint *s = stint_at(cpu, st->current);
	u64 name[2] = {};
	if (!s || s->pid != t->tgid || probe_read_kernel_str(name, sizeof name, (void *)args[1]) < 0)
		return 0;

	begin(st);
	if (slot->task == (u64)t && t->pid == t->tgid)
		s = turn(slot, cpu, t, s);
	if (s && t->pid == t->tgid)
		s->name[0] = name[0], s->name[1] = name[1];
	if (s && t->pid == s->tid)
		s->thread[0] = name[0], s->thread[1] = name[1];
	end(st);
	return 0;
}

// An exec may also bring a new user and thread id, and often follows a move to a cgroup.
SEC("tp_btf/sched_process_exec")
int on_exec(u64 *args)
{
	struct task_struct *t = (void *)args[0];
	u32 cpu = get_smp_processor_id(), key = cpu;
	struct slot *slot = map_lookup_elem(&slots, &key);
	if (!slot || slot->task != (u64)t)
		return 0;
	struct state *st = &slot->state;
	struct stint *s = stint_at(cpu, st->current);
	if (!s)
		return 0;

	begin(st);
	st->tid = t->pid; // a thread that execs takes its leader's id
	s = turn(slot, cpu, t, s);
	if (s)
		describe(slot, s, t);
	end(st);
	return 0;
}

// A task that is tired of waiting is often moved to an idle CPU. Those whom it waited
// behind are on the one that it left.
SEC("tp_btf/sched_migrate_task")
int on_migrate(u64 *args)
{
	struct task_struct *t = (void *)args[0];
	struct ledger *l = ledger_of(t, t->sched_info.pcount);
	if (!l)
		return 0;
	// Since Linux 6.12 a task may stay queued as it falls asleep. If it is moved then, it is
	// stamped as waiting from now on, and not again when it wakes.
	if (exists(t->se.sched_delayed) && t->se.sched_delayed)
		l->delay = UNKNOWN;
	u64 delay = t->sched_info.run_delay;
	if (delay > l->moved + l->longest * US)
		l->longest = (delay - l->moved) / US, l->cpu = rq_of(t)->cpu;
	l->moved = delay;
	return 0;
}
