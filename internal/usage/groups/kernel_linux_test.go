package groups

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/host/proc"
)

// TestMain lets the test binary be its own workload: with the variable set, it
// burns some CPU on two threads, says so, and exits when its input ends.
func TestMain(m *testing.M) {
	if os.Getenv("CPSTATD_TEST_WORKLOAD") == "" {
		os.Exit(m.Run())
	}
	burnt := make(chan struct{})
	for range 2 {
		go func() {
			var used unix.Rusage
			for used.Utime.Nano()+used.Stime.Nano() < 200e6 {
				_ = unix.Getrusage(unix.RUSAGE_SELF, &used) // cannot fail
			}
			burnt <- struct{}{}
		}()
	}
	<-burnt
	<-burnt
	fmt.Println("done")
	_, _ = io.Copy(io.Discard, os.Stdin) // an error ends the input too
}

// The totals of real processes must be what wait4 reports for them.
func TestTotalsMatchTheKernel(t *testing.T) {
	marker := fmt.Sprintf("workload-%d-%d", os.Getpid(), time.Now().UnixNano())
	s := newProcessScanner("/proc")
	s.configure(plan{groups: optionsOf(settings(t, "--groups", "[{name: load, cmdline: "+marker+"}]")).Groups})
	s.scan()

	const children = 3
	var user, system time.Duration
	var wait uint64
	for range children {
		// Start times are in clock ticks, so one that shares a tick with two scans may pass for older than they.
		time.Sleep(20 * time.Millisecond)
		cmd := exec.CommandContext(t.Context(), os.Args[0], marker)
		cmd.Env = append(os.Environ(), "CPSTATD_TEST_WORKLOAD=1", "GORACE=atexit_sleep_ms=0")
		stdin, _ := cmd.StdinPipe()
		stdout, _ := cmd.StdoutPipe()
		start(t, cmd)
		if _, err := stdout.Read(make([]byte, 16)); err != nil {
			t.Fatal(err)
		}
		wait += waitOf(t, cmd.Process.Pid)
		for s.scan()[0].series[0].Members != 1 { // again only if reading the command line was slow
			if t.Log("the workload is not a member yet"); time.Since(s.table.Known[cmd.Process.Pid].Own.found) > time.Minute {
				t.FailNow()
			}
			time.Sleep(10 * time.Millisecond)
		}
		stdin.Close()
		if err := unix.Waitid(unix.P_PID, cmd.Process.Pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil); err != nil {
			t.Fatal(err)
		}
		s.scan() // of a zombie, whose times are final
		if err := cmd.Wait(); err != nil {
			t.Fatal(err)
		}
		user, system = user+cmd.ProcessState.UserTime(), system+cmd.ProcessState.SystemTime()
	}

	last := s.scan()[0].series[0]
	got := last.account.total()
	t.Logf("counted %+v; wait4 says %v user and %v system", got, user, system)
	// stat rounds each time down to a clock tick, and an exit goes on a little
	// after it is announced.
	near := func(got uint64, want time.Duration) bool {
		return (want - time.Duration(got)*time.Microsecond).Abs() <= children*15*time.Millisecond
	}
	if last.Members != 0 || !near(got.User, user) || !near(got.System, system) {
		t.Errorf("%d members and the wrong times", last.Members)
	}
	if run := time.Duration(got.Run) * time.Microsecond; last.HasRun && (run < children*190*time.Millisecond || run > user+system+children*10*time.Millisecond || got.Wait < wait) {
		t.Errorf("the wrong run time, or less wait than the threads' %d µs", wait)
	}
}

func start(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if err := cmd.Start(); errors.Is(err, unix.ENOEXEC) {
		t.Skipf("skipped because an emulated test cannot start a program of its own kind: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
}

// waitOf sums the wait of a process's threads, in microseconds.
func waitOf(t *testing.T, pid int) (sum uint64) {
	tids, err := proc.New("/proc").TIDs(pid, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, tid := range tids {
		var run, wait uint64
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/schedstat", pid, tid)) // not every kernel has it
		if _, err := fmt.Fscan(strings.NewReader(string(text)), &run, &wait); err == nil {
			sum += wait / 1000
		}
	}
	return sum
}
