package history

import (
	"encoding/json"
	"io"
	"iter"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history/block"
)

// headers yields the headers of the volume's blocks of records, and reads no payload.
func (v opened) headers(s *block.Scanner) iter.Seq[*block.Header] {
	return func(yield func(*block.Header) bool) {
		for s.Reset(v.file, 0); s.Next(); {
			if s.Kind == v.stream.kind() && !yield(&s.Header) {
				return
			}
		}
	}
}

// headers yields those of a volume, or none if it cannot be opened.
func (s *stack) headers(v *volume, scanner *block.Scanner) iter.Seq[*block.Header] {
	return func(yield func(*block.Header) bool) {
		if file, done, err := s.open(v); err == nil {
			defer done()
			opened{v, s, file}.headers(scanner)(yield)
		}
	}
}

// extent returns the period from the stack's earliest window to its latest. Where the
// clock was set back those need not be in its first and last volumes.
func (s *stack) extent() (period Period) {
	volumes := slices.DeleteFunc(slices.Clone(s.volumes), func(v volume) bool { return v.stream != CPUs })
	slices.SortStableFunc(volumes, func(a, b volume) int { return a.start.Compare(b.start) })
	var scanner block.Scanner
	for i := range volumes {
		if v := &volumes[i]; v.section != nil { // an export's volumes have been measured
			period = period.Join(Period{v.start, v.start.Add(v.span)})
		} else if period.IsZero() || v.start.Before(period.Since) {
			for h := range s.headers(v, &scanner) {
				period = period.Join(periodOf(h).Clip(Always))
				break
			}
		}
	}
	for i := len(volumes) - 1; i >= 0; i-- {
		if v := &volumes[i]; v.bounds().Until.After(period.Until) {
			for h := range s.headers(v, &scanner) {
				period = period.Join(periodOf(h).Clip(Always))
			}
		}
	}
	if !period.IsZero() {
		period.Since = period.Since.Add(-time.Millisecond) // so that it holds the first window's end
	}
	return period
}

// lastHead returns the head of the last volume that has one.
func (s *stack) lastHead() (h head, ok bool) {
	for i := len(s.volumes) - 1; i >= 0 && !ok; i-- {
		h, ok = s.headOf(&s.volumes[i])
	}
	return h, ok
}

func (s *stack) headOf(v *volume) (h head, ok bool) {
	file, done, err := s.open(v)
	if err != nil {
		return h, false
	}
	defer done()
	b, payload, err := block.Read(io.NewSectionReader(file, 0, maxJSON), nil)
	ok = err == nil && b.Kind == headBlock && json.Unmarshal(payload, &h) == nil
	h.Host = h.Host[:min(len(h.Host), MaxText)]
	return h, ok
}
