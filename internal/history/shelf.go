package history

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history/block"
	"github.com/cpstatd/cpstatd/internal/host/folder"
)

// Limits say how much is kept.
type Limits struct {
	Retention time.Duration // 0 keeps nothing
	MaxSize   int64         // in bytes
}

// span returns how long a volume lasts. The oldest goes whole, so it is a small part
// of what is kept.
func (l Limits) span() time.Duration {
	return min(max(l.Retention/16, time.Second), time.Hour).Truncate(time.Second)
}

// blockTime is how often blocks are written, and the limits applied. With the Second
// that is under way, nothing waits for the disk longer than 10 s.
func (l Limits) blockTime() time.Duration {
	if l.Retention == 0 {
		return 9 * time.Second
	}
	return min(9*time.Second, l.span())
}

// A shelf writes volumes in a folder, and keeps them within limits. After any fault it
// lets go of the folder, and starts over from what it finds there. It is for one
// goroutine at a time.
type shelf struct {
	places   []folder.Place
	prefix   string
	durable  bool // its volumes are synced and sealed
	head     head
	limits   Limits
	secret   bool        // names are for this user alone
	rest     func() bool // see [WithRest]
	calendar calendar
	// claimed is called before anything is added to a folder, with what it holds.
	claimed func(*stack)

	stack    *stack           // nil while it has no folder
	sizes    map[string]int64 // of each volume
	number   uint64           // of the last volume
	current  [len(streams)]*appender
	free     int64 // the bytes that may still be taken from the file system
	most     int64 // the most that it has held
	reminded int64 // the size in its reminder; 0 if there is none
}

// An appender is a volume that is being written.
type appender struct {
	volume
	file  *os.File
	run   uint32
	dirty bool
}

// onDisk is what a file takes up in whole pages, as du counts it.
func onDisk(size int64) int64 { return (size + 4095) &^ 4095 }

func (s *shelf) size() (total int64) {
	for _, size := range s.sizes {
		total += onDisk(size)
	}
	return total
}

// attempt runs f with the folder claimed.
func (s *shelf) attempt(f func() error) (err error) {
	if s.stack == nil {
		err = s.claim()
	}
	if err == nil {
		err = f()
	}
	if err != nil && !errors.Is(err, errNoRoom) {
		s.release()
	}
	return err
}

func (s *shelf) claim() error {
	var problems []error
	for _, place := range s.places {
		dir, err := folder.Claim(place, s.prefix+"lock")
		if err == nil {
			s.places = []folder.Place{place} // a later fault must not split the record between two
			return s.survey(dir)
		}
		if problems = append(problems, err); errors.Is(err, folder.ErrInUse) {
			break
		}
	}
	return errors.Join(problems...)
}

// survey takes stock of a folder. Only a regular file with a volume's name is ours.
func (s *shelf) survey(dir *folder.Folder) (err error) {
	if s.stack, err = listStack(dir, s.prefix, CPUs|Names); err != nil {
		return err
	}
	s.sizes, s.number = make(map[string]int64), 0
	s.stack.volumes = slices.DeleteFunc(s.stack.volumes, func(v volume) bool {
		size, err := dir.Size(v.name)
		if s.number = v.number; err == nil {
			s.sizes[v.name] = size
		}
		return err != nil
	})
	s.claimed(s.stack)
	if err := errors.Join(s.surveyDigests(), s.surveyReminder()); err != nil {
		return err
	}
	if err := s.check(); err != nil {
		return err
	}
	for _, v := range slices.Clone(s.stack.volumes) {
		s.seal(v)
	}
	return s.setModes()
}

func (s *shelf) release() {
	for i := range s.current {
		s.closeVolume(i)
	}
	if s.stack != nil {
		s.stack.close()
		s.stack = nil
	}
}

func (s *shelf) closeVolume(i int) {
	if a := s.current[i]; a != nil {
		a.file.Close()
		s.current[i] = nil
	}
}

// errTampered makes the shelf start over.
var errTampered = errors.New("its files were removed or changed by another program")

// check looks at what writing would not reveal, and applies the limits.
func (s *shelf) check() error {
	dir := s.stack.dir
	intact := dir.Held()
	for _, a := range s.current {
		if a != nil {
			size, err := dir.Size(a.name)
			intact = intact && err == nil && size == s.sizes[a.name]
		}
	}
	if !intact {
		return fmt.Errorf("%s: %w", dir.Path, errTampered)
	}
	// A volume goes before its first window is too old, which may be by the next check.
	if err := s.expire(2 * s.limits.blockTime()); err != nil {
		return err
	}
	free, total, err := dir.Space()
	if s.free = free - min(total/20, 1<<30); err != nil || total == 0 {
		s.free = s.limits.MaxSize // some file systems do not say
	}
	if err := s.makeRoom(0); !errors.Is(err, errNoRoom) {
		return err
	}
	return nil
}

// expire removes the volumes that will be too old after some time.
func (s *shelf) expire(after time.Duration) error {
	oldest := s.calendar.date(s.stack, s.head.Boot, s.limits).Add(after - s.limits.Retention)
	for _, v := range slices.Clone(s.stack.volumes) {
		if v.start.Before(oldest) {
			if err := s.remove(v.name); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *shelf) remove(name string) error {
	if i := slices.IndexFunc(s.stack.volumes, func(v volume) bool { return v.name == name }); i >= 0 {
		if digest := s.stack.digestFor(&s.stack.volumes[i]); digest != "" {
			if err := s.remove(digest); err != nil {
				return err
			}
		}
	}
	if err := s.stack.dir.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for i, a := range s.current {
		if a != nil && a.name == name {
			s.closeVolume(i)
		}
	}
	s.free += onDisk(s.sizes[name])
	delete(s.sizes, name)
	s.stack.digests = slices.DeleteFunc(s.stack.digests, func(d digest) bool { return d.name == name })
	s.stack.volumes = slices.DeleteFunc(s.stack.volumes, func(v volume) bool { return v.name == name })
	return nil
}

// put appends a block.
func (s *shelf) put(b packed) error {
	stream := CPUs
	if b.Kind == namesBlock {
		stream = Names
	}
	i := stream.index()
	if a := s.current[i]; a != nil && !s.takes(a, &b.Header) {
		if err := s.sync(); err != nil {
			return err
		}
		s.closeVolume(i)
		if s.seal(a.volume); s.durable && stream == CPUs {
			s.writeDigests()
		}
	}
	data := block.Append(nil, b.Header, b.payload)
	if a := s.current[i]; a != nil {
		if err := s.makeRoom(s.growth(a.name, data)); err != nil {
			return err
		}
	}
	if s.current[i] == nil { // also if it was the oldest
		data = append(jsonBlock(headBlock, s.head), data...)
		if err := s.makeRoom(onDisk(int64(len(data)))); err != nil {
			return err
		}
		if err := s.begin(stream, &b.Header); err != nil {
			return err
		}
	}
	a := s.current[i]
	a.dirty = true
	return s.append(a.file, a.name, data)
}

func (s *shelf) takes(a *appender, h *block.Header) bool {
	bounds := a.bounds()
	return h.Run == a.run && !h.Start.Before(bounds.Since) && h.End.Before(bounds.Until) && s.sizes[a.name] < s.limits.MaxSize/16
}

func (s *shelf) growth(name string, data []byte) int64 {
	return onDisk(s.sizes[name]+int64(len(data))) - onDisk(s.sizes[name])
}

func (s *shelf) begin(stream Streams, first *block.Header) error {
	s.number++
	v := volume{stream: stream, number: s.number, start: floor(first.End, s.limits.span()), span: s.limits.span()}
	v.name = v.nameIn(s.prefix)
	file, err := s.stack.dir.File(v.name, os.O_WRONLY|os.O_APPEND|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return err
	}
	s.current[stream.index()], s.stack.volumes, s.sizes[v.name] = &appender{volume: v, file: file, run: first.Run}, append(s.stack.volumes, v), 0
	if s.durable {
		_ = s.stack.dir.Sync() // some file systems cannot, and do not need to
	}
	return file.Chmod(s.modeOf(stream))
}

// append leaves no part of the data behind if it cannot write all.
func (s *shelf) append(file *os.File, name string, data []byte) error {
	if _, err := file.Write(data); err != nil {
		if _ = file.Truncate(s.sizes[name]); s.sizes[name] == 0 { // what stays is read as a torn tail
			_ = s.remove(name)
		}
		return err
	}
	s.free -= s.growth(name, data)
	s.sizes[name] += int64(len(data))
	return nil
}

// sync makes what has been put outlast a power cut.
func (s *shelf) sync() error {
	for _, a := range s.current {
		if s.durable && a != nil && a.dirty {
			if err := a.file.Sync(); err != nil {
				return err
			}
			a.dirty = false
		}
	}
	return nil
}

// seal finishes a volume of CPUs. Without a seal it is only slower to look over, so
// a failure is left for the next survey.
func (s *shelf) seal(v volume) {
	if !s.durable || v.stream != CPUs {
		return
	}
	file, done, err := s.stack.open(&v)
	if err != nil {
		return
	}
	defer done()
	if _, _, sealed := findSummaries(file); sealed {
		return
	}
	sealer := newSealer()
	p := new(Reader).newPass(WithRest(context.Background(), s.rest), Always, sealer.visitor())
	var last block.Header
	_ = p.blocks(opened{&v, s.stack, file}, func(h *block.Header, payload []byte) error { // only a context or a visitor fails it
		last = *h
		return p.dispatch(payload)
	})
	if last.Run == 0 || p.scanner.Check() != nil { // nothing to summarize, or a later release's
		return
	}
	sealer.flawed = p.notes.Lost > 0
	data := sealer.seal(last)
	if s.makeRoom(s.growth(v.name, data)) != nil {
		return
	}
	if out, err := s.stack.dir.File(v.name, os.O_WRONLY|os.O_APPEND); err == nil {
		_ = s.append(out, v.name, data)
		out.Close()
	}
}

func (s *shelf) modeOf(stream Streams) fs.FileMode {
	if stream == Names && s.secret {
		return 0o600
	}
	return 0o644
}

// setModes closes the names on record to other users, if they have become secret.
// They are never opened again.
func (s *shelf) setModes() error {
	for _, v := range s.stack.volumes {
		if v.stream != Names || !s.secret {
			continue
		}
		file, err := s.stack.dir.File(v.name, os.O_RDONLY)
		if err == nil {
			err = errors.Join(file.Chmod(s.modeOf(Names)), file.Close())
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
