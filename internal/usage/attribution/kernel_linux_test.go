package attribution

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/testkit"
)

// follow runs a shell script under a scout on the real procfs, and returns what was
// found of the processes whose names are links to sh, and what wait4 says of them all.
func follow(t *testing.T, script string, names ...string) (found map[family]time.Duration, truth time.Duration) {
	dir := t.TempDir()
	for _, name := range names {
		testkit.Must(t, os.Symlink(testkit.Need(t, "sh"), filepath.Join(dir, name)))
	}
	b := &budget{skipped: new(atomic.Uint64)}
	s := newScout("/proc", b, newPlaces("/sys", nil))
	defer s.table.Reset()
	if !s.table.Clocks() {
		t.Skip("skipped because /proc is not that of this PID namespace")
	}
	found = map[family]time.Duration{}
	began := time.Now()
	look := func() {
		b.refill(time.Hour, 1000, 0)
		s.begin(time.Since(began), true)
		s.sweep(everyone, false, all)
		for r := range s.all {
			for _, name := range names {
				if f := r.who.family.Value(); f.name == name {
					found[family{name: name, children: f.children}] += r.time
				}
			}
		}
		s.end(0)
		time.Sleep(20 * ms)
	}
	look()
	cmd := exec.CommandContext(t.Context(), filepath.Join(dir, names[0]), "-c", script)
	cmd.Dir = dir
	if err := cmd.Start(); errors.Is(err, unix.ENOEXEC) {
		t.Skip(err)
	} else {
		testkit.Must(t, err)
	}
	for exited := false; !exited; look() { // the last look is at a zombie
		var info unix.Siginfo
		testkit.Must(t, unix.Waitid(unix.P_PID, cmd.Process.Pid, &info, unix.WEXITED|unix.WNOWAIT|unix.WNOHANG, nil))
		exited = info.Signo != 0
	}
	testkit.Must(t, cmd.Wait())
	return found, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
}

func TestRealProcessesAreCountedOnce(t *testing.T) {
	const script = `
		./cpstatd-middle -c 'exec ./cpstatd-long -c "$0"' 'i=0; while [ $i -lt 100000 ]; do i=$((i+1)); done'
		i=0; while [ $i -lt 80 ]; do ./cpstatd-brief -c :; i=$((i+1)); done`
	// On a busy host some time can go unfound, but none may ever be found twice.
	testkit.Eventually(t, "nearly all the time to be found, under the right names", func() bool {
		found, truth := follow(t, script, "cpstatd-parent", "cpstatd-middle", "cpstatd-long", "cpstatd-brief")
		var sum time.Duration
		for _, d := range found {
			sum += d
		}
		if t.Logf("found %v of %v: %v", sum, truth, found); sum > truth+rounding {
			t.FailNow()
		}
		return sum > truth*3/4 && found[family{name: "cpstatd-parent", children: true}] > 0 &&
			found[family{name: "cpstatd-long"}] > 4*found[family{name: "cpstatd-middle"}]
	})
}

// stormDetective returns a detective of the real host that has taken its first look, at 1 s.
func stormDetective(t *testing.T) *detective {
	t.Helper()
	d := newTracker(Options{Procfs: "/proc", Sysfs: "/sys", Causes: new(record)}).newDetective()
	t.Cleanup(d.scout.table.Reset)
	if !d.scout.table.Clocks() {
		t.Skip("/proc is another PID namespace's")
	}
	d.budget.refill(time.Second, 1, 0)
	d.scout.begin(time.Second, false)
	return d
}

// useIDs has the kernel give out n process ids, to threads that end at once.
func useIDs(n int) {
	for range n {
		var thread sync.WaitGroup
		thread.Go(runtime.LockOSThread) // so it ends with the goroutine
		thread.Wait()
	}
}

func startSleeper(t *testing.T) (pid int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sleep", "60")
	testkit.Must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // it is killed
	return cmd.Process.Pid
}

// A debt would leave the scanner blind for long after the storm.
func TestAStormOfThreadsRunsUpNoDebt(t *testing.T) {
	d := stormDetective(t)
	useIDs(200)
	d.budget.left = 100 * time.Microsecond
	if d.scout.begin(2*time.Second, false); d.budget.left < 0 || d.budget.skipped.Load() == 0 {
		t.Errorf("%v is left, and %d readings were skipped", d.budget.left, d.budget.skipped.Load())
	}
}

// Otherwise nothing is left with which to read its parents, and it goes unexplained.
func TestALastingStormLeavesTheBudgetAmple(t *testing.T) {
	d := stormDetective(t)
	d.budget.left, d.budget.births = d.budget.full*5/8, 0
	// Probing 100 ids costs more than a look of 10 ms is allowed.
	for range 150 {
		useIDs(100)
		d.budget.refill(10*ms, 1, 0)
		d.scout.open(d.scout.now+10*ms, false)
		known, left := len(d.scout.table.Known), d.budget.left
		if d.scout.findBirths(); len(d.scout.table.Known) != known {
			d.budget.left = left // reading the host's other newcomers is not the storm's cost
		}
	}
	if !d.budget.ample() {
		t.Errorf("%v of %v is left", d.budget.left, d.budget.full)
	}
}

func TestABirthThatAStormHidIsFoundLater(t *testing.T) {
	d := stormDetective(t)
	child := startSleeper(t)
	d.budget.births = 0
	if d.scout.begin(1100*ms, false); d.scout.table.Known[child] != nil {
		t.Fatal("the child was found with nothing to spend on it")
	}
	d.budget.refill(2*time.Second, 1, len(d.scout.table.Known))
	if d.scout.begin(3*time.Second, false); d.scout.table.Known[child] == nil {
		t.Error("the child is not known")
	}
}

func TestBirthsAreFoundWhileNoListingCanBePaidFor(t *testing.T) {
	d := stormDetective(t)
	for range 3 { // the ids may wrap
		child := startSleeper(t)
		d.scout.behind, d.budget.left, d.budget.births = true, d.budget.full/5, d.scout.listingCost()+d.budget.full/4
		if d.scout.begin(d.scout.now+ms, false); d.scout.table.Known[child] != nil {
			return
		}
	}
	t.Error("no child was found")
}

// Otherwise a process that is found late, and asleep, is taken to have run just then.
func TestASweepExplainsNothingWhileAListingIsOwed(t *testing.T) {
	d := stormDetective(t)
	startSleeper(t)
	d.budget.births = 0
	d.scout.begin(1100*ms, false)
	d.scout.sweep(everyone, false, all)
	if d.scout.end(time.Hour); d.scout.unseen == 0 {
		t.Error("no time is unseen")
	}
}

// Otherwise what a process ran in the gap is counted after it.
func TestARestartFindsTheBirthsOfItsGap(t *testing.T) {
	d := stormDetective(t)
	child := startSleeper(t)
	d.budget.births = 0
	if d.restart(&window{start: 2 * time.Second, end: 2 * time.Second, gap: true}); d.scout.table.Known[child] == nil {
		t.Error("the child is not known")
	}
}
