package rpc_test

import (
	"testing"

	"google.golang.org/grpc"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// A scripted worker sends the replies that the query numbers.
type scripted struct {
	wire.UnimplementedWorkerServer
	scripts [][]*wire.Reply
}

func (s scripted) Serve(request *wire.Request, stream wire.Worker_ServeServer) error {
	for _, reply := range s.scripts[request.Query[0]] {
		if err := stream.Send(reply); err != nil {
			return err
		}
	}
	return nil
}

func TestBrokenResultIsNeverAnAnswer(t *testing.T) {
	two, report := [][]byte{{1, 2}}, &wire.Report{}
	worker := scripted{scripts: [][]*wire.Reply{
		nil,
		{{Size: 2, Data: two}},
		{{Size: 3, Data: two, Report: report}},
		{{Size: 1, Data: two, Report: report}},
		{{Size: 2, Data: two}, {Data: two, Report: report}},
	}}
	server, listener := grpc.NewServer(), nettest.Listen(t)
	wire.RegisterWorkerServer(server, worker)
	later(func() error { return server.Serve(listener) })
	defer server.Stop()
	c := dial(t, rpc.ClientConfig{}, listener.Addr().String(), plain)
	for i := range worker.scripts {
		_, err := c.Serve(t.Context(), []byte{byte(i)}, nil)
		wantError(t, err, cluster.ErrUnavailable)
	}
}
