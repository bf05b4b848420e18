package api

import (
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

// A stalledClient takes nothing until it is cut off.
type stalledClient struct {
	*httptest.ResponseRecorder
	cut chan struct{}
}

func stall(t *testing.T, serve func(http.ResponseWriter)) *stalledClient {
	c := &stalledClient{httptest.NewRecorder(), make(chan struct{})}
	go serve(c)
	synctest.Wait()
	t.Cleanup(func() {
		if !c.wasCut() {
			close(c.cut)
		}
	})
	return c
}

func (c *stalledClient) SetWriteDeadline(time.Time) error {
	close(c.cut)
	return nil
}

func (c *stalledClient) Write([]byte) (int, error) {
	<-c.cut
	return 0, os.ErrDeadlineExceeded
}

func (c *stalledClient) wasCut() bool {
	select {
	case <-c.cut:
		return true
	default:
		return false
	}
}

func TestStalledClientsHoldUpNoOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := NewHandler(Local{Reader: newReader(1, 0)})
		for range 2 * maxInFlight {
			stall(t, func(w http.ResponseWriter) {
				h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, Prefix+"history", nil))
			})
		}
		if w := request(h, http.MethodGet, "cptime"); w.Code != http.StatusOK {
			t.Errorf("status %d: %s", w.Code, w.Body)
		}
	})
}

func TestTheSlowestAreCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var o outbox
		body := make([]byte, maxUnsent/4)
		var clients []*stalledClient
		for range 6 {
			clients = append(clients, stall(t, func(w http.ResponseWriter) { o.send(w, body) }))
		}
		for i, c := range clients {
			if c.wasCut() != (i < 2) {
				t.Errorf("client %d was cut off: %v", i, c.wasCut())
			}
		}
	})
}
