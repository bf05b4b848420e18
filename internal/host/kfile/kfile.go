// Package kfile reads the small files of procfs, sysfs and cgroupfs.
//
// It goes around os.File, which hands a descriptor to the runtime's poller and
// then waits for ever if sysfs answers EAGAIN.
package kfile

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// MaxSize is the size of the largest file that is read.
const MaxSize = 16 << 20

// ErrTooLarge reports a file of more than [MaxSize] bytes.
var ErrTooLarge = errors.New("larger than the limit of 16 MiB")

// A File is a file that is read again and again. On the kernel's own file
// systems it stays open between reads. On any other it is opened each time, so
// that a file replaced by a rename is seen.
//
// A File is not safe for concurrent use.
type File struct {
	path   string
	cpath  []byte // path with a NUL, so that opening does not allocate
	fd     int
	kernel bool // fd is on one of the kernel's file systems
	plain  bool // it once was not, and asking again would cost a call on every read
	form   form
	buf    []byte
}

// A form is how the kernel makes a file's text.
type form int

const (
	// A list comes about a page at a time, and only an empty read is its end.
	list form = iota
	// A whole file is formatted in one piece, so a short read is its end
	// (fs/seq_file.c). So is a sysfs attribute.
	whole
	// A prompt one is whole, and the kernel does not sleep to make it.
	prompt
)

// New returns a File for path. It is opened by the first Read.
func New(path string) *File {
	return &File{path: path, cpath: append([]byte(path), 0), fd: -1}
}

// NewWhole is [New] for a file that the kernel formats in one piece, such as a
// task's stat. Where it really is the kernel's, a read is one system call.
func NewWhole(path string) *File {
	f := New(path)
	f.form = whole
	return f
}

// NewPrompt is [NewWhole] for a file that the kernel formats without sleeping,
// such as /proc/stat. The Go scheduler is not told of its read, which saves waking
// the runtime's monitor thread.
func NewPrompt(path string) *File {
	f := New(path)
	f.form = prompt
	return f
}

// String returns the file's path.
func (f *File) String() string { return f.path }

// Read returns the file's contents, which are valid until the next Read. It
// does not allocate unless the file has grown or the read fails.
func (f *File) Read() ([]byte, error) {
	if f.fd < 0 {
		fd, err := open(f.cpath)
		if err != nil {
			return nil, &fs.PathError{Op: "open", Path: f.path, Err: err}
		}
		f.fd, f.kernel = fd, !f.plain && onKernelFS(fd)
		f.plain = !f.kernel
	}
	form := list // others, such as lxcfs, promise nothing
	if f.kernel {
		form = f.form
	}
	data, err := readAll(f.fd, f.buf, form)
	f.buf = data
	if err != nil || !f.kernel {
		f.Close()
	}
	if err != nil {
		return nil, &fs.PathError{Op: "read", Path: f.path, Err: err}
	}
	return data, nil
}

// Close releases the descriptor. A later Read opens the file again.
func (f *File) Close() {
	if f.fd >= 0 {
		_ = unix.Close(f.fd) // nothing was written, so nothing can be lost
		f.fd = -1
	}
}

// Read reads the file at path once, reusing buf's memory if it is large enough.
func Read(path string, buf []byte) ([]byte, error) {
	fd, err := open(append([]byte(path), 0))
	if err != nil {
		return buf[:0], &fs.PathError{Op: "open", Path: path, Err: err}
	}
	defer unix.Close(fd)
	if buf, err = readAll(fd, buf, list); err != nil {
		return buf[:0], &fs.PathError{Op: "read", Path: path, Err: err}
	}
	return buf, nil
}

// String returns the contents of a one-line file without surrounding space.
func String(path string) (string, error) {
	var buf [64]byte
	data, err := Read(path, buf[:0])
	return string(bytes.TrimSpace(data)), err
}

// Uint returns the number in a file that holds one.
func Uint(path string) (uint64, error) {
	s, err := String(path)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(s, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("read %s: %.40q is not a number", path, s)
	}
	return n, nil
}

const openFlags = unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NOCTTY

// readAll reads fd from its start.
func readAll(fd int, buf []byte, form form) ([]byte, error) {
	buf = buf[:0]
	for {
		if len(buf) == cap(buf) {
			buf = slices.Grow(buf, min(max(len(buf), 512), MaxSize+1-len(buf)))
		}
		n, err := pread(fd, buf[len(buf):cap(buf)], len(buf), form == prompt)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return buf, err
		}
		buf = buf[:len(buf)+n]
		if len(buf) > MaxSize {
			return buf, ErrTooLarge
		}
		if n == 0 || form != list && len(buf) < cap(buf) {
			return buf, nil
		}
	}
}
