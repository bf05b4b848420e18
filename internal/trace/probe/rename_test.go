//go:build linux && (amd64 || arm64)

package probe

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/testkit"
)

var inGuest = flag.Bool("guest", false, "run the tests that write to /proc")

// A process has the name of its first thread, which is kept for these.
var leaderJobs = make(chan func())

func init() { runtime.LockOSThread() }

func TestMain(m *testing.M) {
	if program := os.Getenv(execFromThread); program != "" {
		onOtherThread(func() { panic(execSlowly(program)) })
	}
	go func() { os.Exit(m.Run()) }()
	for job := range leaderJobs {
		job()
	}
}

func onLeader(job func()) {
	done := make(chan struct{})
	leaderJobs <- func() { job(); close(done) }
	<-done
}

func onOtherThread(job func()) {
	done := make(chan struct{})
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends and its name with it
		job()
		close(done)
	}()
	<-done
}

// nap ends the thread's slice, without waking another as [time.Sleep] would.
func nap() { _ = unix.Nanosleep(&unix.Timespec{Nsec: 2e6}, nil) }

func prctlName(name string) error {
	var text [16]byte
	copy(text[:], name)
	if _, _, errno := unix.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_NAME, uintptr(unsafe.Pointer(&text)), 0); errno != 0 {
		return errno
	}
	return nil
}

// renames returns how many of 20 new names a drain from the same slice had as the
// process's, and as a thread's.
func (w *watch) renames(on func(func()), prefix string, rename func(string) error) (process, thread int) {
	for i := range 20 {
		name := fmt.Sprint(prefix, i)
		var err error
		on(func() {
			nap()
			err = rename(name)
			w.drain()
		})
		testkit.Must(w.t, err)
		if slices.ContainsFunc(w.stints[os.Getpid()], func(s Stint) bool { return s.Name == name }) {
			process++
		}
		if slices.ContainsFunc(w.stints[os.Getpid()], func(s Stint) bool { return s.Thread == name }) {
			thread++
		}
	}
	return process, thread
}

// A few may be missed, since one of a crowd has no name, and a stint has only one thread's.
func TestARenameIsSeenWithoutASwitch(t *testing.T) {
	w := attach(t)
	if process, _ := w.renames(onLeader, "process ", prctlName); process < 15 {
		t.Errorf("%d of a process's 20 names were seen", process)
	}
	if process, thread := w.renames(onOtherThread, "thread ", prctlName); process > 0 || thread == 0 {
		t.Errorf("%d of a thread's 20 names were seen, and %d as the process's", thread, process)
	}
	if !*inGuest {
		return
	}
	write := func(name string) error { return os.WriteFile("/proc/self/comm", []byte(name), 0) }
	if process, _ := w.renames(onOtherThread, "written ", write); process < 15 {
		t.Errorf("%d of the 20 names that another thread gave the process were seen", process)
	}
}

// workAndRename has the process work for so long as "before", and then become "after".
func (w *watch) workAndRename(long time.Duration, worked ...func()) {
	used := func() time.Duration {
		var ts unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &ts) // every kernel has it
		return time.Duration(ts.Nano())
	}
	var err error
	onLeader(func() {
		err = prctlName("before")
		nap() // so that it is seen to arrive
		for end := used() + long; used() < end; {
			continue
		}
		for _, f := range worked {
			f()
		}
		err = errors.Join(err, prctlName("after"))
		nap() // and to leave
	})
	testkit.Must(w.t, err)
	w.drain()
}

// The monotonic clock is then ahead of the run queue's, which ends the stint before.
func TestARenameLeavesNoGap(t *testing.T) {
	w := attach(t)
	for range 100 { // only a slice that is not cut short shows it
		w.workAndRename(8 * time.Millisecond)
		stints := w.stints[os.Getpid()]
		for _, s := range stints {
			if s.Name == "after" && slices.ContainsFunc(stints, func(b Stint) bool { return b.Name == "before" && b.Busy > 0 && b.End == s.Start && !b.Assumed }) {
				return
			}
		}
	}
	t.Error("no stint under the new name began where one under the old name ended")
}

func TestTimeBeforeARenameKeepsItsName(t *testing.T) {
	const long = 40 * time.Millisecond
	w := attach(t)
	w.workAndRename(long)
	if times := w.byName(os.Getpid()); times["before"] < long*3/4 {
		t.Errorf("got %v", times)
	}
}

// A kernel may skip the program at a switch. To seem so, the CPU is made to forget it.
func TestTimeBeforeARenameKeepsItsNameAfterAnUnseenArrival(t *testing.T) {
	const long = 8 * time.Millisecond
	w := attach(t)
	b, err := unix.Mmap(w.objects.Slots.FD(), 0, len(w.mappings[0]), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	testkit.Must(t, err)
	w.mappings = append(w.mappings, b)
	slots := unsafe.Slice((*schedSlot)(unsafe.Pointer(&b[0])), len(w.rings))
	forget := func() {
		for i := range slots {
			if atomic.CompareAndSwapUint32(&slots[i].State.Tid, uint32(os.Getpid()), 0) {
				atomic.StoreUint64(&slots[i].Task, 0)
			}
		}
	}
	kept := 0
	for try := 0; try < 300 && kept < 10; try++ { // only a slice that is not cut short shows it
		clear(w.stints)
		if w.workAndRename(long, forget); w.byName(os.Getpid())["before"] >= long*19/20 {
			kept++
		}
	}
	testkit.Equal(t, "the slices that kept their name", kept, 10)
}

const execFromThread = "CPSTATD_TEST_EXEC_FROM_THREAD"

// execSlowly leaves the kernel many pages to free, which it does between giving the
// thread its leader's id and announcing the exec.
func execSlowly(program string) error {
	b, err := unix.Mmap(-1, 0, 128<<20, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return err
	}
	_ = unix.Madvise(b, unix.MADV_NOHUGEPAGE) // a kernel may have none
	for i := 0; i < len(b); i += os.Getpagesize() {
		b[i] = 1
	}
	return syscall.Exec(program, []string{program}, nil)
}

func TestAThreadThatExecsIsNoStranger(t *testing.T) {
	w := attach(t)
	cpus := twoCPUs(t)
	for _, cpu := range cpus {
		pin(w.shell("while :; do :; done"), cpu) // so that it is switched in the middle
	}
	t.Setenv(execFromThread, testkit.Need(t, "true"))
	doubted := 0
	for range 3 {
		pid := w.shell(fmt.Sprintf("exec '%s'", os.Args[0]))
		w.finish(pid, func() {})
		if _, is := w.reader.doubted[uint32(pid)]; is {
			doubted++
		}
	}
	if doubted > 1 { // the kernel may really have skipped a switch
		t.Errorf("%d of 3 seemed to leave a CPU unseen", doubted)
	}
}
