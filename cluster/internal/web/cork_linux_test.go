package web

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"syscall"
	"testing"

	"github.com/hashindex/hashindex/testkit/nettest"
)

// A socket that was left corked would still deliver everything, but 200 ms late.
func TestSocketIsCorkedOnlyWhileASmallBodyIsWritten(t *testing.T) {
	for size, want := range map[int64][2]int{100: {0, 0}, 4096: {1, 0}, 1 << 20: {0, 0}} {
		states := make(chan [2]int, 1)
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var state [2]int
			var errs [2]error
			look := func(i int) error {
				return r.Context().Value(socketKey{}).(syscall.RawConn).Control(func(fd uintptr) {
					state[i], errs[i] = syscall.GetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_CORK)
				})
			}
			err := Wrap(w, r).SendBody(Body{Size: size, Spans: []Span{{0, size}}}, func(_ int, to io.Writer) error {
				_, err := to.Write(make([]byte, size))
				return errors.Join(err, look(0))
			})
			if err := errors.Join(err, look(1), errs[0], errs[1]); err != nil {
				t.Error(err)
			}
			states <- state
		}))
		server.Config.ConnContext = ConnContext
		server.StartTLS()
		t.Cleanup(server.Close)
		response, err := server.Client().Get(server.URL)
		nettest.Must(t, err)
		n, err := io.Copy(io.Discard, response.Body)
		nettest.Must(t, errors.Join(err, response.Body.Close()))
		if got := <-states; got != want || n != size {
			t.Errorf("%d of %d bytes came, and corked during and after is %v", n, size, got)
		}
	}
}
