package segment

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// DefaultDir is the runtime folder of a daemon that runs as a service.
const DefaultDir = "/run/cpstatd"

const (
	lockName  = "lock"
	draftName = FileName + ".new"
)

// ErrInUse means that a daemon is already publishing in the folder.
var ErrInUse = errors.New("another cpstatd is using it: stop that one, or give this one its own path.runtime")

// A place is a folder where a segment may be.
type place struct {
	path string
	// personal marks the per-user folder. It may lie where anyone could have
	// made it, so it counts only if it is the user's own.
	personal bool
}

// placesFor returns the folders that dir stands for, best first.
func placesFor(dir string) []place {
	if filepath.Clean(dir) != DefaultDir {
		return []place{{path: filepath.Clean(dir)}}
	}
	personal := filepath.Join(os.TempDir(), "cpstatd-"+strconv.Itoa(os.Geteuid()))
	if xdg := os.Getenv("XDG_RUNTIME_DIR"); unix.Access(xdg, unix.W_OK) == nil {
		personal = filepath.Join(xdg, "cpstatd")
	}
	return []place{{path: DefaultDir}, {path: personal, personal: true}}
}

func ownerOf(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Uid) }

// A folder is a runtime folder in which this process is the only writer. Every
// name is resolved against the open folder, and never through a symbolic link.
type folder struct {
	place
	dir, lock *os.File
}

// claim creates the folder if need be, and locks it.
func claim(p place) (*folder, error) {
	mode := fs.FileMode(0o755)
	if p.personal {
		mode = 0o700
	}
	_, err := os.Lstat(p.path)
	created := err != nil
	if created {
		if err := os.MkdirAll(p.path, mode); err != nil {
			return nil, err
		}
	}
	dir, err := os.OpenFile(p.path, os.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, fmt.Errorf("%w (it must be a folder, and not a symbolic link to one)", err)
	}
	if created {
		_ = dir.Chmod(mode) // undoes the umask; if it fails, the folder is not ours and take says so
	}
	f := &folder{place: p, dir: dir}
	if err := f.take(); err != nil {
		f.release()
		return nil, fmt.Errorf("runtime folder %s: %w", p.path, err)
	}
	return f, nil
}

// take checks that no one else can write in the folder, and locks it.
func (f *folder) take() error {
	info, err := f.dir.Stat()
	if err != nil {
		return err
	}
	ownGroup := int(info.Sys().(*syscall.Stat_t).Gid) == os.Getegid()
	if mode := info.Mode(); mode&0o002 != 0 || mode&0o020 != 0 && !ownGroup {
		return fmt.Errorf("other users can write to it (mode %04o)", mode.Perm())
	}
	if owner := ownerOf(info); owner != os.Geteuid() {
		// Root, starting a second daemon beside the service, should hear why not.
		if !f.personal && errors.Is(f.takeLock(0), ErrInUse) {
			return ErrInUse
		}
		return fmt.Errorf("it belongs to user %d", owner)
	}
	// Whoever can open a file can lock it, so one that others can open is replaced.
	var st unix.Stat_t
	err = unix.Fstatat(f.fd(), lockName, &st, unix.AT_SYMLINK_NOFOLLOW)
	if err == nil && (st.Mode&(unix.S_IFMT|0o077) != unix.S_IFREG || int(st.Uid) != os.Geteuid()) {
		f.remove(lockName)
	}
	return f.takeLock(os.O_CREATE)
}

func (f *folder) takeLock(flags int) (err error) {
	if f.lock, err = f.open(lockName, flags); err != nil {
		return err
	}
	err = unix.Flock(int(f.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrInUse
	}
	return os.NewSyscallError("flock", err)
}

func (f *folder) fd() int { return int(f.dir.Fd()) }

// open opens a file for reading and writing. A new one is private.
func (f *folder) open(name string, flags int) (*os.File, error) {
	path := filepath.Join(f.path, name)
	fd, err := unix.Openat(f.fd(), name, flags|unix.O_RDWR|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(fd), path), nil
}

func (f *folder) remove(name string) {
	_ = unix.Unlinkat(f.fd(), name, 0) // if it is still there, creating it fails and says so
}

// previous maps the segment that an earlier daemon left.
func (f *folder) previous() (*Segment, error) {
	file, err := f.open(FileName, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || ownerOf(info) != os.Geteuid() {
		return nil, fmt.Errorf("%s belongs to another user", file.Name())
	}
	return mapExisting(file, unix.PROT_READ|unix.PROT_WRITE)
}

// draft creates and maps a zeroed file that readers do not yet look for.
func (f *folder) draft(size int) (s *Segment, err error) {
	f.remove(draftName)
	file, err := f.open(draftName, os.O_CREATE|os.O_EXCL)
	if err != nil {
		return nil, err
	}
	defer func() {
		if file.Close(); err != nil {
			f.remove(draftName)
		}
	}()
	// Writing the zeros makes a full file system an error now, and not a fault later.
	zeros := make([]byte, 32<<10)
	for left := size; left > 0; left -= len(zeros) {
		if _, err := file.Write(zeros[:min(left, len(zeros))]); err != nil {
			return nil, err
		}
	}
	if err := file.Chmod(0o644); err != nil {
		return nil, err
	}
	return mapFile(file, unix.PROT_READ|unix.PROT_WRITE)
}

// publish puts the draft in the segment's place.
func (f *folder) publish() error {
	if err := unix.Renameat(f.fd(), draftName, f.fd(), FileName); err != nil {
		f.remove(draftName)
		return &fs.PathError{Op: "replace", Path: filepath.Join(f.path, FileName), Err: err}
	}
	return nil
}

// held reports whether the folder's path still leads to the lock that we hold.
func (f *folder) held() bool {
	ours, err := f.lock.Stat()
	if err != nil {
		return false
	}
	there, err := os.Lstat(filepath.Join(f.path, lockName))
	return err == nil && os.SameFile(ours, there)
}

func (f *folder) release() {
	if f.lock != nil {
		f.lock.Close()
	}
	f.dir.Close()
}
