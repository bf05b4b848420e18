package cpstat

import "strconv"

// The six CPU states, named and ordered as in OpenBSD's <sys/sched.h>.
// They index the result of [Times.States].
const (
	CP_USER   = iota // user code, guests included
	CP_NICE          // user code at a positive nice value
	CP_SYS           // the kernel
	CP_SPIN          // spinning on a kernel lock; only OpenBSD counts it
	CP_INTR          // hard and soft interrupts
	CP_IDLE          // idle, waiting for I/O included
	CPUSTATES        // the number of states
)

// A Mode is one of the ways in which a kernel accounts for a CPU's time.
type Mode int

// The first ten modes are the columns of Linux's /proc/stat, in order.
const (
	User Mode = iota
	Nice
	System
	Idle
	IOWait
	IRQ
	SoftIRQ
	Steal
	Guest     // already counted in User
	GuestNice // already counted in Nice
	Spin      // OpenBSD only
)

var modeNames = [len(Times{})]string{
	"user", "nice", "system", "idle", "iowait", "irq", "softirq", "steal", "guest", "guest_nice", "spin",
}

// String returns the mode's name as the mode label of a series spells it.
func (m Mode) String() string {
	if m < User || m > Spin {
		return "Mode(" + strconv.Itoa(int(m)) + ")"
	}
	return modeNames[m]
}

// Times holds the time spent in each [Mode], in clock ticks of 1/[Snapshot.Hz]
// seconds.
type Times [Spin + 1]uint64

// States folds the modes into the six states. Steal belongs to none of them:
// read it as t[Steal].
func (t Times) States() [CPUSTATES]uint64 {
	return [CPUSTATES]uint64{
		CP_USER: t[User],
		CP_NICE: t[Nice],
		CP_SYS:  t[System],
		CP_SPIN: t[Spin],
		CP_INTR: t[IRQ] + t[SoftIRQ],
		CP_IDLE: t[Idle] + t[IOWait],
	}
}

// Busy returns the time spent neither idle nor waiting for I/O. Stolen time is
// busy time, since the CPU had work to do.
func (t Times) Busy() uint64 {
	return t[User] + t[Nice] + t[System] + t[IRQ] + t[SoftIRQ] + t[Steal] + t[Spin]
}

// Total returns all the time accounted for, with guest time counted once.
func (t Times) Total() uint64 {
	return t.Busy() + t[Idle] + t[IOWait]
}

// BusyRatio returns Busy as a share of Total. When no time was accounted for
// there is no ratio, and ok is false.
func (t Times) BusyRatio() (ratio float64, ok bool) {
	total := t.Total()
	if total == 0 {
		return 0, false
	}
	return float64(t.Busy()) / float64(total), true
}

// Add returns the sum of t and u, mode by mode.
func (t Times) Add(u Times) Times {
	for m := range t {
		t[m] += u[m]
	}
	return t
}

// Sub returns the time spent since an earlier reading. A mode that is lower
// now than it was then gives zero.
func (t Times) Sub(earlier Times) Times {
	for m := range t {
		t[m] -= min(t[m], earlier[m])
	}
	return t
}
