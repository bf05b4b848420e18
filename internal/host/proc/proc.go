// Package proc lists processes and threads, and reads their CPU accounting from
// procfs.
//
// Any task can exit, or be hidden by hidepid, between being listed and being
// read. Test every error with [Gone], and pass over such a task.
package proc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/host/kfile"
)

// A Task names one thread, or a whole process if TID is zero.
//
// The kernel reuses ids. Two readings are of the same task only if their
// [Stat.Start] is equal too.
type Task struct{ PID, TID int }

// Gone reports whether err means that a task has exited or may not be seen.
func Gone(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ESRCH) || errors.Is(err, fs.ErrPermission)
}

// An FS reads one procfs mount. It is not safe for concurrent use.
type FS struct {
	// Spend, if set, is told the rough cost of each thing that is read.
	Spend func(time.Duration)

	root  string
	buf   []byte
	names []string
	spare int // how many more files may be held open
}

// Roughly what the kernel takes.
const (
	ClockCost = 2 * time.Microsecond
	EntryCost = 3 * time.Microsecond // in a listing
	heldCost  = 10 * time.Microsecond
	FileCost  = 30 * time.Microsecond // to open, read and close
)

func (f *FS) spend(cost time.Duration) {
	if f.Spend != nil {
		f.Spend(cost)
	}
}

// New returns an FS for the procfs mounted at root.
func New(root string) *FS { return &FS{root: root} }

// Path returns the path of one of a task's files.
func (f *FS) Path(t Task, name string) string {
	if t.TID == 0 {
		return f.root + "/" + strconv.Itoa(t.PID) + "/" + name
	}
	return f.root + "/" + strconv.Itoa(t.PID) + "/task/" + strconv.Itoa(t.TID) + "/" + name
}

// PIDs returns the ids of all processes in rising order, reusing buf's memory.
func (f *FS) PIDs(buf []int) ([]int, error) { return f.list(f.root, buf) }

// TIDs returns the ids of a process's threads in rising order, reusing buf's memory.
func (f *FS) TIDs(pid int, buf []int) ([]int, error) {
	return f.list(f.Path(Task{PID: pid}, "task"), buf)
}

// list goes around os.File, whose attempt to poll a folder takes five more system calls.
func (f *FS) list(dir string, buf []int) ([]int, error) {
	ids := buf[:0]
	fd, err := unix.Open(dir, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return ids, &fs.PathError{Op: "open", Path: dir, Err: err}
	}
	defer unix.Close(fd)
	f.spend(FileCost)
	entries := slices.Grow(f.buf[:0], 8<<10)[:8<<10]
	for f.buf = entries; ; {
		n, err := unix.ReadDirent(fd, entries)
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return ids[:0], &fs.PathError{Op: "list", Path: dir, Err: err}
		case n == 0:
			slices.Sort(ids)
			return slices.Compact(ids), nil // a listing that races with an exit can repeat an entry
		}
		_, _, f.names = unix.ParseDirent(entries[:n], -1, f.names[:0])
		f.spend(time.Duration(len(f.names)) * EntryCost)
		for _, name := range f.names {
			if id, ok := number(name); ok && id > 0 && id <= maxID {
				ids = append(ids, int(id))
			}
		}
	}
}

// Stat reads a task's stat file into dst, as [Stat.Parse] does.
func (f *FS) Stat(t Task, dst *Stat) error { return f.read(t, "stat", dst.Parse) }

// Cgroup returns the text of a process's cgroup file, which is valid until the
// next read.
func (f *FS) Cgroup(pid int) ([]byte, error) {
	err := f.read(Task{PID: pid}, "cgroup", func([]byte) error { return nil })
	return f.buf, err
}

// A file is one of a task's. It stays open from its second reading, if a
// descriptor can be spared.
type file struct {
	held *kfile.File
	read bool
}

func (f *FS) reread(h *file, t Task, name string, parse func([]byte) error) error {
	if h.held == nil && h.read && f.spare > 0 {
		open := kfile.NewWhole // stat waits for a task that is in exec
		if name == "schedstat" {
			open = kfile.NewPrompt
		}
		h.held, f.spare = open(f.Path(t, name)), f.spare-1
	}
	if h.held != nil {
		f.spend(heldCost)
		if data, err := h.held.Read(); err == nil && parse(data) == nil {
			return nil
		}
		f.release(h) // the path may lead to a new task with this id
	}
	h.read = true
	return f.read(t, name, parse)
}

func (f *FS) release(files ...*file) {
	for _, h := range files {
		if h.held != nil {
			h.held.Close()
			f.spare++
		}
		*h = file{}
	}
}

func (f *FS) read(t Task, name string, parse func([]byte) error) (err error) {
	f.spend(FileCost)
	path := f.Path(t, name)
	if f.buf, err = kfile.Read(path, f.buf); err != nil {
		return err
	}
	if err := parse(f.buf); err != nil {
		return fmt.Errorf("read %s: %w", path, err)
	}
	return nil
}

// Cmdline returns the first limit bytes of a process's arguments, joined by
// spaces. It is empty for a kernel thread or a zombie, and may hold any bytes.
//
// The read takes the process's memory lock, so it can block for as long as the
// process is stuck holding that.
func (f *FS) Cmdline(pid, limit int) (string, error) {
	file, err := os.Open(f.Path(Task{PID: pid}, "cmdline"))
	if err != nil {
		return "", err
	}
	defer file.Close()
	f.buf = slices.Grow(f.buf[:0], limit)
	n, err := file.Read(f.buf[:limit])
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	return string(bytes.ReplaceAll(bytes.TrimRight(f.buf[:n], "\x00"), []byte{0}, []byte{' '})), nil
}
