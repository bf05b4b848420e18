package proc

import (
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/testkit"
)

// It would be a newborn with all the CPU time of the caller's life.
func TestProbeDoesNotTakeItsOwnThreadForAProcess(t *testing.T) {
	table := NewTable[int]("/proc", Hz(), 0)
	defer table.Reset()
	if !table.Clocks() {
		t.Skip("skipped because there are no CPU clocks")
	}
	testkit.Eventually(t, "a probe from a further thread", func() bool {
		done := make(chan bool)
		go func() {
			runtime.LockOSThread() // for good, so that the next try has another
			tid := unix.Gettid()
			table.Probe(1 << 20)
			table.prober.again = append(table.prober.again, tid)
			complete := table.Probe(1 << 20).Complete
			if tid != os.Getpid() && table.Known[tid] != nil {
				t.Errorf("thread %d is among the processes", tid)
			}
			done <- complete && tid != os.Getpid()
		}()
		return <-done
	})
}
