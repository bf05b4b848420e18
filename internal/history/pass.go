package history

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history/block"
)

// A pass is one reading of a period, through every place that has some of it.
type pass struct {
	dispatcher
	ctx     context.Context
	reader  *Reader
	wanted  Streams
	notes   Notes
	seen    serials
	scanner block.Scanner
	until   *block.Header // if set, meeting it ends the reading with errReached
	// skip, if set, is asked before a volume is opened.
	skip func(*stack, *volume) (bool, error)
}

// serials holds the last serial number that each run's blocks have reached. A block
// on disk is some recent blocks joined, and has the number of the last.
type serials map[uint32]uint32

// advance notes a block, and reports whether it is new. Those of an export have no run.
func (s serials) advance(h *block.Header) bool {
	if h.Run == 0 {
		return true
	}
	if h.Serial <= s[h.Run] {
		return false
	}
	s[h.Run] = h.Serial
	return true
}

type restKey struct{}

// WithRest returns a context under which a reader calls rest between blocks, so that
// a long read can give way to other work.
func WithRest(ctx context.Context, rest func() bool) context.Context {
	return context.WithValue(ctx, restKey{}, rest)
}

// Rest calls the function given to [WithRest], if there is one.
func Rest(ctx context.Context) {
	if rest, _ := ctx.Value(restKey{}).(func() bool); rest != nil {
		rest()
	}
}

func (r *Reader) newPass(ctx context.Context, period Period, v Visitor) *pass {
	p := &pass{dispatcher: dispatcher{Visitor: v, period: period}, ctx: ctx, reader: r, wanted: v.Streams(), seen: serials{}}
	if p.wanted&Names != 0 && r.Withhold != nil {
		if p.notes.Withheld = r.Withhold(); p.notes.Withheld != "" {
			p.wanted &^= Names
		}
	}
	return p
}

// An opened volume is being read.
type opened struct {
	*volume
	stack *stack
	file  *io.SectionReader
}

// run reads each volume that may have some of the period, and then the segment.
func (p *pass) run(read func(opened) error) error {
	Rest(p.ctx)
	stacks := p.reader.stacks(p.wanted, &p.notes)
	for _, s := range stacks {
		defer s.close()
	}
	for _, stream := range streams {
		if p.wanted&stream == 0 {
			continue
		}
		clear(p.seen)
		for i, s := range stacks {
			read := read
			if i+1 < len(stacks) {
				read = p.filling(stacks[i+1], stream, read)
			}
			if err := p.volumes(s, stream, read); err != nil {
				return err
			}
		}
		if stream == CPUs {
			if err := p.segment(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *pass) volumes(s *stack, stream Streams, read func(opened) error) error {
	for i := range s.volumes {
		v := &s.volumes[i]
		if v.stream != stream || !p.period.Overlaps(v.bounds()) {
			continue
		}
		if p.skip != nil {
			if skip, err := p.skip(s, v); err != nil {
				return err
			} else if skip {
				continue
			}
		}
		switch file, done, err := s.open(v); {
		case err == nil:
			err = read(opened{v, s, file})
			if done(); err != nil {
				return err
			}
		case errors.Is(err, fs.ErrPermission) && stream == Names:
			p.notes.Withheld = "/proc hides other users' processes on this host, so only root and the daemon's own user may read their names"
		case !errors.Is(err, fs.ErrNotExist): // or else it has just grown too old
			p.notes.add(Loss{Period{v.start, v.start.Add(v.span)}, v.name, cause(err)})
		}
	}
	return nil
}

// records visits the records of a volume.
func (p *pass) records(v opened) error {
	return p.blocks(v, func(_ *block.Header, payload []byte) error { return p.dispatch(payload) })
}

// blocks calls use with the volume's blocks of the period that have not been met yet.
func (p *pass) blocks(v opened, use func(h *block.Header, payload []byte) error) error {
	s := &p.scanner
	s.Reset(v.file, 0)
	// Damage lies in the time between the good blocks on either side of it.
	damage, since := int64(0), v.start
	report := func(until time.Time) {
		if lost := (Period{since, since}).Join(Period{until, until}); damage > 0 && p.period.Overlaps(lost) {
			p.notes.add(Loss{lost, v.name, damaged(damage)})
		}
		damage = 0
	}
	for s.Next() {
		Rest(p.ctx)
		if damage += s.Skipped; s.Kind != v.stream.kind() && s.Check() == nil {
			continue
		}
		if p.until != nil && s.Run == p.until.Run && s.Serial >= p.until.Serial {
			return errReached
		}
		if p.period.Overlaps(periodOf(&s.Header)) && (s.Run == 0 || s.Serial > p.seen[s.Run]) {
			payload, ok := s.Payload()
			if !ok {
				continue
			}
			p.seen.advance(&s.Header)
			if err := p.use(v, payload, use); err != nil {
				return err
			}
		}
		report(s.Start)
		since = s.End
	}
	if s.Skipped > 0 && !v.growing() {
		damage += s.Skipped
	}
	if damage > 0 {
		report(v.latestEnd(since))
	}
	return nil
}

// latestEnd returns the latest that the volume's blocks can end, given where its last
// good one does. They were written before the next volume's, and before now.
func (v opened) latestEnd(good time.Time) time.Time {
	end, limit := v.start.Add(v.span), time.Now()
	if v.section != nil {
		return end
	}
	if i := slices.IndexFunc(v.stack.volumes, func(n volume) bool { return n.stream == v.stream && n.number > v.number }); i >= 0 {
		limit = end
		for first := range v.stack.headers(&v.stack.volumes[i], new(block.Scanner)) {
			limit = first.Start
			break
		}
	}
	if !limit.After(good) { // the clock was set back
		return end
	}
	return Earlier(end, limit)
}

func damaged(bytes int64) string { return fmt.Sprintf("%d bytes are damaged or cut short", bytes) }

// use passes on the scanner's block. One that cannot be made sense of is lost, but
// an export that holds one is refused, since only forgery or a later release makes it so.
func (p *pass) use(v opened, payload []byte, use func(*block.Header, []byte) error) error {
	if err := p.ctx.Err(); err != nil {
		return err
	}
	h := &p.scanner.Header
	problem := h.Check()
	if problem == nil {
		problem = use(h, payload)
		if _, bad := errors.AsType[malformed](problem); !bad {
			return problem
		}
	}
	if v.section != nil {
		return fmt.Errorf("%s: %w", v.name, problem)
	}
	p.notes.add(Loss{periodOf(h), v.name, problem.Error()})
	return nil
}

// growing reports whether a volume that ends in part of a block was being written.
func (v opened) growing() bool {
	if v.section != nil {
		return false
	}
	time.Sleep(20 * time.Millisecond)
	size, err := v.stack.dir.Size(v.name)
	return err != nil || size != v.file.Size()
}

// segment visits the windows that no block has yet.
func (p *pass) segment() error {
	tail := newest(p.reader.Segment, func(s *cpstat.Snapshot) time.Duration {
		if p.period.Until.Before(s.Time.Add(-cpstat.HistoryLength-s.Interval)) || p.last.end.After(p.period.Until) {
			return 0
		}
		return min(p.last.since(s), mark{s.Tick, p.period.Since}.since(s))
	})
	windows := p.last.after(tail.windows)
	p.last = mark{} // it has done its work
	return fill(&tail.snapshot, windows, p.visitSecond)
}
