package api

import (
	"net/http"
	"slices"
	"sync"
	"time"
)

// maxUnsent bounds the bytes of replies that slow clients keep in memory.
const maxUnsent = 32 << 20

// An outbox sends replies. Past its bound it cuts off whoever has been slowest,
// so that clients that stop reading cannot keep others out.
type outbox struct {
	mu      sync.Mutex
	sending []*parcel // oldest first
	bytes   int
}

type parcel struct {
	client *http.ResponseController
	bytes  int
}

func (o *outbox) send(w http.ResponseWriter, body []byte) {
	p := &parcel{http.NewResponseController(w), cap(body)}
	o.mu.Lock()
	for o.bytes+p.bytes > maxUnsent && len(o.sending) > 0 {
		_ = o.sending[0].client.SetWriteDeadline(time.Unix(1, 0)) // if it cannot be cut off, the server's timeout will do it
		o.drop(0)
	}
	o.sending, o.bytes = append(o.sending, p), o.bytes+p.bytes
	o.mu.Unlock()

	_, _ = w.Write(body) // a failure is the client's leaving

	o.mu.Lock()
	defer o.mu.Unlock()
	if i := slices.Index(o.sending, p); i >= 0 {
		o.drop(i)
	}
}

func (o *outbox) drop(i int) {
	o.bytes -= o.sending[i].bytes
	o.sending = slices.Delete(o.sending, i, i+1)
}
