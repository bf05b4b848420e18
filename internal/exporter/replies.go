package exporter

import (
	"slices"
	"time"
)

const (
	// shareFor is how long a page may be given to further scrapes of its tick.
	shareFor = 100 * time.Millisecond
	// maxHeld bounds the pages that slow clients keep in memory.
	maxHeld = 32
)

// A client is being sent a reply.
type client interface{ SetWriteDeadline(time.Time) error }

// A reply is a rendered page. It does not change while anyone is sent it.
type reply struct {
	variant
	tick     uint64
	fresh    bool
	rendered time.Time
	body     []byte
	clients  []client
}

// replies keeps the pages that can be shared and those still being sent. It
// knows each page's clients, so that it can cut off the slowest and need never
// refuse or delay the next.
type replies struct {
	latest [4]*reply // by text or not, and gzip or not
	held   []*reply  // oldest first
}

func (rs *replies) slot(v variant) **reply {
	i := 0
	if v.gzip {
		i++
	}
	if v.format != textFormat {
		i += 2
	}
	return &rs.latest[i]
}

// get returns a page of this tick, which it renders unless there is one to share.
func (rs *replies) get(v variant, tick uint64, fresh bool, render func([]byte, variant) ([]byte, error)) (*reply, error) {
	slot := rs.slot(v)
	var buffer []byte
	if r := *slot; r != nil {
		if r.variant == v && r.tick == tick && r.fresh == fresh && time.Since(r.rendered) < shareFor {
			return r, nil
		}
		if buffer = r.body[:0]; len(r.clients) > 0 {
			buffer = make([]byte, 0, len(r.body)+len(r.body)/16)
		}
	}
	*slot = nil
	body, err := render(buffer, v)
	if err != nil {
		return nil, err
	}
	*slot = &reply{variant: v, tick: tick, fresh: fresh, rendered: time.Now(), body: body}
	return *slot, nil
}

// expire keeps the pages so far from being shared.
func (rs *replies) expire() { clear(rs.latest[:]) }

// hold notes that r is being sent to c.
func (rs *replies) hold(r *reply, c client) {
	if r.clients = append(r.clients, c); len(r.clients) > 1 {
		return
	}
	if rs.held = append(rs.held, r); len(rs.held) > maxHeld {
		for _, slowest := range rs.held[0].clients {
			_ = slowest.SetWriteDeadline(time.Unix(1, 0)) // if it cannot be cut off, the server's timeout will do it
		}
		rs.held = slices.Delete(rs.held, 0, 1)
	}
}

// release undoes hold. After a failed write the page is not used again, since an
// HTTP/2 connection may not have let go of it.
func (rs *replies) release(r *reply, c client, sent bool) {
	if r.clients = remove(r.clients, c); len(r.clients) == 0 {
		rs.held = remove(rs.held, r)
	}
	if slot := rs.slot(r.variant); !sent && *slot == r {
		*slot = nil
	}
}

func remove[T comparable](s []T, v T) []T {
	return slices.DeleteFunc(s, func(element T) bool { return element == v })
}
