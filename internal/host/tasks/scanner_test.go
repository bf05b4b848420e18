package tasks

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpstatd/cpstatd/internal/host/proc"
	"github.com/cpstatd/cpstatd/internal/testkit"
)

// A tree is a procfs of plain files, scanned every two seconds.
type tree struct {
	*testing.T
	root    string
	now     time.Time
	scanner *Scanner
}

func newTree(t *testing.T) *tree {
	root := t.TempDir()
	return &tree{t, root, time.Unix(1, 0), NewScanner(root, 100)}
}

type fake struct {
	name                         string
	user, system, threads, start int
	waitMS                       int // -1 for no schedstat
}

func (t *tree) write(name, content string) {
	path := filepath.Join(t.root, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644)); err != nil {
		t.Fatal(err)
	}
}

func (t *tree) put(dir string, f fake) {
	t.write(dir+"/stat", fmt.Sprintf("1 (%s) S%s %d %d 0 0 20 0 %d 0 %d%s 3\n",
		f.name, strings.Repeat(" 0", 10), f.user, f.system, f.threads, f.start, strings.Repeat(" 0", 16)))
	if f.waitMS >= 0 {
		for _, dir := range []string{dir, dir + "/task/" + dir} {
			t.write(dir+"/schedstat", fmt.Sprintf("%d %d000000 1\n", f.user+f.system, f.waitMS))
		}
	}
}

func (t *tree) remove(name string) {
	if err := os.RemoveAll(filepath.Join(t.root, name)); err != nil {
		t.Fatal(err)
	}
}

// expect scans, and compares each row's id, name, user, system and wait.
func (t *tree) expect(request Request, want ...string) {
	t.Helper()
	t.now = t.now.Add(2 * time.Second)
	rows, err := t.scanner.Scan(t.now, request)
	var got []string
	for _, r := range rows {
		line := fmt.Sprint(r.ID, " ", r.Name)
		if r.Measured {
			line += fmt.Sprint(" ", r.User, r.System)
		}
		if r.Wait.OK {
			line += fmt.Sprint(" ", r.Wait.Value)
		}
		got = append(got, line)
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v\nwant %q", got, err, want)
	}
}

func TestRatesThroughExitAndReuse(tt *testing.T) {
	t := newTree(tt)
	t.put("1", fake{"init", 500, 500, 1, 1, 70})
	t.put("2", fake{"old", 9000, 0, 1, 5, 9000})
	t.put("3", fake{"untimed", 10, 0, 1, 5, -1})
	t.put("4", fake{"leaving", 10, 0, 1, 5, 0})
	t.expect(Request{}, "1 init", "2 old", "3 untimed", "4 leaving")

	t.put("1", fake{"init", 600, 550, 1, 1, 270})
	t.put("2", fake{"new", 20, 0, 1, 800, 100})
	t.put("3", fake{"untimed", 210, 0, 1, 5, -1})
	t.remove("4/stat") // listed, but gone when read
	t.remove("4/schedstat")
	t.put("5", fake{"born", 0, 40, 1, 900, 0})
	t.expect(Request{}, "1 init 0.5 0.25 0.1", "2 new 0.1 0 0.05", "3 untimed 1 0", "5 born 0 0.2 0")

	t.remove("1/stat") // a task that has slept needs no second look
	t.expect(Request{}, "1 init 0 0 0", "2 new 0 0 0", "3 untimed 0 0", "5 born 0 0 0")
}

func TestASteadyProcessIsFollowedUntilItSleeps(tt *testing.T) {
	t := newTree(tt)
	t.put("1", fake{"db", 0, 0, 1, 1, 0})
	t.expect(Request{}, "1 db")
	for n := 1; n <= 2*steady; n++ {
		t.put("1", fake{"db", 100 * n, 0, 1, 1, 200 * n})
		if n > steady {
			t.write("1/schedstat", "300 600000000 1\n") // a poll would say that it has slept
		}
		t.expect(Request{}, "1 db 0.5 0 0.1")
	}
	t.expect(Request{}, "1 db 0 0 0")
	t.remove("1/stat") // it is polled again, and needs no reading
	t.expect(Request{}, "1 db 0 0 0")
}

// Time that built up while a process could not be read is not one scan's.
func TestABacklogIsSpread(tt *testing.T) {
	t := newTree(tt)
	t.write("uptime", "50.00 0")
	t.put("1", fake{"init", 0, 0, 1, 1, -1})
	t.expect(Request{}, "1 init")
	t.write("1/stat", "garbage")
	t.expect(Request{})
	t.put("1", fake{"init", 200, 0, 1, 1, -1})
	t.put("2", fake{"unhidden", 9000, 0, 1, 5, 9000})
	t.expect(Request{}, "1 init 0.5 0", "2 unhidden")
}

func TestThreads(tt *testing.T) {
	t := newTree(tt)
	step := func(n int) {
		t.put("7", fake{"db", 10 + 100*n, 0, 3, 1, 0})
		t.write("7/schedstat", "10 0 1\n") // the first thread sleeps throughout
		t.put("7/task/7", fake{"db", 10, 0, 3, 1, 0})
		t.put("7/task/8", fake{"io", 20 * n, 0, 3, 2, 5 + 200*n})
		t.put("7/task/9", fake{"gc", 80 * n, 0, 3, 3, 5 + 800*n})
	}
	t.write("7/cmdline", "db\x00--fast\x00")
	step(0)
	t.expect(Request{}, "7 db")
	step(1)
	t.expect(Request{}, "7 db 0.5 0 0.5")
	t.expect(Request{Commands: true}, "7 db --fast")
	t.expect(Request{Threads: true}, "7 db", "8 io", "9 gc")
	step(2)
	t.remove("7/task/8")
	t.expect(Request{Threads: true}, "7 db 0 0 0", "9 gc 0.4 0 0.4")
	t.expect(Request{Threads: true, Commands: true}, "7 db: db --fast", "9 gc: db --fast")
}

func TestANewCommandLineShowsSoon(tt *testing.T) {
	t := newTree(tt)
	t.put("7", fake{"db", 1, 0, 1, 1, 0})
	t.write("7/cmdline", "idle")
	t.expect(Request{Commands: true}, "7 idle")
	t.put("7", fake{"db", 1, 0, 1, 1, 2})
	t.write("7/cmdline", "SELECT")
	t.expect(Request{Commands: true}, "7 idle 0 0 0.001")
	for range 4 {
		t.expect(Request{Commands: true}, "7 idle 0 0 0")
	}
	t.expect(Request{Commands: true}, "7 SELECT 0 0 0")
}

func TestRealScanHoldsFewFilesAndReleasesThem(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs procfs")
	}
	open := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Fatal(err)
		}
		return len(entries)
	}
	const spare = 2
	s := &Scanner{table: proc.NewTable[details]("/proc", 100, spare)}
	if _, err := s.table.PIDs(nil); err != nil { // the runtime opens its poller now
		t.Fatal(err)
	}
	base := open()
	me, err := user.Current()
	testkit.Must(t, err)
	testkit.Eventually(t, "scanning to use CPU time", func() bool {
		rows, err := s.Scan(time.Now(), Request{})
		i := slices.IndexFunc(rows, func(r Row) bool { return r.ID == os.Getpid() })
		if i < 0 || rows[i].Owner != me.Username {
			t.Fatalf("this process and its owner are not among %+v: %v", rows, err)
		}
		return rows[i].User+rows[i].System > 0
	})
	if n := open() - base; n > spare {
		t.Errorf("%d files are held, want at most %d", n, spare)
	}
	s.Reset()
	if n := open() - base; n != 0 {
		t.Errorf("after Reset %d files are held", n)
	}
}

func TestACgroupIsReadAtTheStartAndThenSeldom(tt *testing.T) {
	t := newTree(tt)
	scans, name := 0, "(db)"
	scansUntil := func(cgroup string) int {
		t.write("7/cgroup", "0::"+cgroup+"\n")
		for n := 1; n < 200; n++ {
			scans++
			t.put("7", fake{name, scans, 0, 1, 1, 0})
			rows, err := t.scanner.Scan(t.now, Request{})
			if testkit.Must(t, err); rows[0].Cgroup == cgroup {
				return n
			}
		}
		return -1
	}
	testkit.Equal(t, "scans until it is known", scansUntil("/init.scope"), 1)
	name = "db"
	testkit.Equal(t, "scans until a move before exec shows", scansUntil("/system.slice/db.service"), 1)
	scansUntil("/a.scope")
	testkit.Equal(t, "scans until a late move shows", scansUntil("/b.scope"), 96)
}
