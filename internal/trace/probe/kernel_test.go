//go:build linux && (amd64 || arm64)

package probe

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/testkit"
	"github.com/cpstatd/cpstatd/internal/trace/report"
)

// A watch is the real probe, and every stint that it has given.
type watch struct {
	*Probe
	t      *testing.T
	stints map[int][]Stint // by PID
	lost   int
}

func attach(t *testing.T) *watch {
	t.Helper()
	p, err := Attach()
	if errors.Is(err, ErrUnavailable) {
		t.Skipf("skipped because this user %v", err)
	}
	testkit.Must(t, err)
	t.Cleanup(p.Close)
	return &watch{Probe: p, t: t, stints: make(map[int][]Stint)}
}

func (w *watch) drain() {
	w.Drain(func(b *Batch) {
		w.lost += b.Lost
		for _, s := range b.Stints {
			// The run queue's clock may lag by a timer tick, and more if the CPU is stolen.
			if ahead := s.End - w.Now(); ahead > 100*time.Millisecond {
				w.t.Errorf("%+v ends %v from now", s, ahead)
			}
			w.stints[s.PID] = append(w.stints[s.PID], s)
		}
	})
}

// shell starts a script, which has one thread.
func (w *watch) shell(script string) (pid int) { return w.start(exec.Command("sh", "-c", script)) }

func (w *watch) start(cmd *exec.Cmd) (pid int) {
	testkit.Must(w.t, cmd.Start())
	w.t.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
	})
	return cmd.Process.Pid
}

// finish waits for a process to leave its CPU for good, and does not reap it.
func (w *watch) finish(pid int, meanwhile func()) {
	testkit.Eventually(w.t, "the exit to be seen", func() bool {
		meanwhile()
		w.drain()
		var info unix.Siginfo
		testkit.Must(w.t, unix.Waitid(unix.P_PID, pid, &info, unix.WEXITED|unix.WNOWAIT|unix.WNOHANG, nil))
		stints := w.stints[pid]
		return info.Signo != 0 && len(stints) > 0 && w.sum(pid).Exited
	})
}

func (w *watch) sum(pid int) (sum Stint) {
	var end time.Duration
	for _, s := range w.stints[pid] {
		if s.End >= end {
			end, sum.Process = s.End, s.Process
		}
		sum.Time, sum.Busy, sum.Waited, sum.Exited = sum.Time+s.Time, sum.Busy+s.Busy, sum.Waited+s.Waited, sum.Exited || s.Exited
		for i, n := range s.Waits {
			sum.Waits[i] += n
		}
	}
	return sum
}

func (w *watch) byName(pid int) map[string]time.Duration {
	times := make(map[string]time.Duration)
	for _, s := range w.stints[pid] {
		times[s.Name] += s.Time
	}
	return times
}

func count(n int) string { return fmt.Sprintf("i=0; while [ $i -lt %d ]; do i=$((i+1)); done", n) }

func pin(pid, cpu int) {
	var set unix.CPUSet
	set.Set(cpu)
	_ = unix.SchedSetaffinity(pid, &set) // it may have ended
}

// twoCPUs returns two that the test may use, or the only one.
func twoCPUs(t *testing.T) (cpus []int) {
	var allowed unix.CPUSet
	testkit.Must(t, unix.SchedGetaffinity(0, &allowed))
	for cpu := 0; len(cpus) < min(allowed.Count(), 2); cpu++ {
		if allowed.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}

func schedstat(t *testing.T, pid int) (ran, waited time.Duration, arrivals int) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid))
	testkit.Must(t, err)
	_, err = fmt.Sscan(string(text), &ran, &waited, &arrivals)
	testkit.Must(t, err)
	return ran, waited, arrivals
}

func TestTimesAgreeWithSchedstat(t *testing.T) {
	w := attach(t)
	cpus := twoCPUs(t)
	for _, cpu := range cpus {
		pin(w.shell("while :; do :; done"), cpu) // so that there is waiting on each
	}

	pid, moves := w.shell(count(100_000)), 0
	w.finish(pid, func() {
		moves++
		pin(pid, cpus[moves%len(cpus)])
	})
	ran, waited, arrivals := schedstat(t, pid)
	if w.drain(); w.lost > 0 {
		t.Skipf("skipped because the test was starved, and lost %d records", w.lost)
	}

	got, counted := w.sum(pid), 0
	for _, n := range got.Waits {
		counted += int(n)
	}
	t.Logf("ran %v of %v, waited %v of %v, in %d of %d slices", got.Time, ran, got.Waited, waited, counted, arrivals)
	// A slice that is read while it is open counts what was stolen from it.
	var assumed time.Duration
	for _, s := range w.stints[pid] {
		if s.Assumed {
			assumed += s.Time
		}
	}
	if got.Time < ran*98/100 || got.Time-assumed > ran*102/100 || (got.Waited-waited).Abs() > waited/50 || counted < arrivals {
		t.Error("they differ by more than 2%")
	}
}

// Since Linux 6.12 a task that has had more than its share stays queued as it falls
// asleep. If it is moved then, the kernel counts the sleep as a wait.
func TestSleepIsNoWait(t *testing.T) {
	w := attach(t)
	cpus := twoCPUs(t)
	pin(w.shell("while :; do :; done"), cpus[0])
	cmd := exec.Command("sh", "-c", "while read line; do "+count(1000)+"; done")
	lines, err := cmd.StdinPipe()
	testkit.Must(t, err)
	pid := w.start(cmd)
	testkit.Must(t, unix.Setpriority(unix.PRIO_PROCESS, pid, 10)) // so that its share is small

	// work returns what it waited, by the kernel and by the probe, and the most that it can have.
	work := func() (kernel, probe, most time.Duration) {
		_, before, _ := schedstat(t, pid)
		clear(w.stints)
		began := time.Now()
		_, err := fmt.Fprintln(lines)
		testkit.Must(t, err)
		testkit.Eventually(t, "it to sleep again", func() bool {
			stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
			return err == nil && strings.Contains(string(stat), ") S ")
		})
		w.drain()
		_, after, _ := schedstat(t, pid)
		return after - before, w.sum(pid).Waited, time.Since(began)
	}
	const sleep = 100 * time.Millisecond
	for range 20 {
		pin(pid, cpus[0])
		work()
		pin(pid, cpus[len(cpus)-1])
		time.Sleep(sleep)
		if kernel, probe, most := work(); kernel > most+sleep/2 {
			if probe > most+sleep/2 {
				t.Errorf("it waited %v in %v", probe, most)
			}
			return
		}
	}
	t.Skip("skipped because this kernel counted no sleep as a wait")
}

func TestABriefProcessIsKnown(t *testing.T) {
	w := attach(t)
	link := filepath.Join(t.TempDir(), "a\tbrief one")
	testkit.Must(t, os.Symlink(testkit.Need(t, "sh"), link))
	pid := w.shell(fmt.Sprintf("exec '%s' -c :", link))
	w.finish(pid, func() {})

	got := w.sum(pid).Process
	testkit.Equal(t, "the process", got, report.Process{PID: pid, UID: uint32(os.Geteuid()), Name: "a\tbrief one", Cgroup: got.Cgroup})
	// In a cgroup namespace, /proc shows only the end of the path.
	text, err := os.ReadFile("/proc/self/cgroup")
	testkit.Must(t, err)
	for line := range strings.FieldsSeq(string(text)) {
		if path := strings.SplitN(line, ":", 3)[2]; strings.HasPrefix(got.Cgroup, "/") && strings.HasSuffix(got.Cgroup+"/", strings.TrimSuffix(path, "/")+"/") {
			return
		}
	}
	t.Errorf("its cgroup %q is not among ours:\n%s", got.Cgroup, text)
}

func TestTimeBeforeAnExecKeepsItsName(t *testing.T) {
	w := attach(t)
	pid := w.shell(count(30_000) + "; exec true")
	w.finish(pid, func() {})
	if times := w.byName(pid); times["true"] == 0 || times["sh"] < times["true"] {
		t.Errorf("got %v", times)
	}
}
