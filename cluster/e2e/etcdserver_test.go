package e2e

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/stats"

	"github.com/hashindex/hashindex/cluster/etcd"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// An etcdServer is an embedded etcd behind a relay, which keeps its address through
// restarts and can be cut.
type etcdServer struct {
	t      *testing.T
	addr   string // of the relay
	dir    string
	cert   *nettest.Certificate // nil for plain text
	server *embed.Etcd          // nil while stopped
	admin  *clientv3.Client     // not through the relay

	logins, renewals, reads atomic.Int64 // requests that it has had

	mu      sync.Mutex
	to      string // where the relay leads; "" while it is cut
	relayed []net.Conn
}

func startEtcd(t *testing.T, cert *nettest.Certificate) *etcdServer {
	listener := nettest.Listen(t)
	e := &etcdServer{t: t, addr: listener.Addr().String(), dir: t.TempDir(), cert: cert}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			e.relay(conn)
		}
	}()
	e.start()
	t.Cleanup(e.stop)
	return e
}

func (e *etcdServer) relay(near net.Conn) {
	e.mu.Lock()
	defer e.mu.Unlock()
	var far net.Conn
	if e.to != "" {
		far, _ = net.Dial("tcp", e.to)
	}
	if far == nil {
		_ = near.Close()
		return
	}
	e.relayed = append(e.relayed, near)
	for to, from := range map[net.Conn]net.Conn{near: far, far: near} {
		go func() {
			_, _ = io.Copy(to, from)
			_ = to.Close()
		}()
	}
}

// route ends the relay's connections, and sends new ones to addr.
func (e *etcdServer) route(addr string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, conn := range e.relayed {
		_ = conn.Close() // it may have ended
	}
	e.to, e.relayed = addr, nil
}

func (e *etcdServer) cut()  { e.route("") }
func (e *etcdServer) mend() { e.route(e.server.Clients[0].Addr().String()) }

func (e *etcdServer) start() {
	cfg := embed.NewConfig()
	cfg.Dir, cfg.UnsafeNoFsync, cfg.EnableGRPCGateway, cfg.BcryptCost = e.dir, true, false, 4
	cfg.TickMs, cfg.ElectionMs = 20, 200
	cfg.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
	peer, client := url.URL{Scheme: "http", Host: "127.0.0.1:0"}, url.URL{Scheme: "http", Host: "127.0.0.1:0"}
	admin := clientv3.Config{Logger: zap.NewNop()}
	if e.cert != nil {
		client.Scheme, admin.TLS = "https", &tls.Config{RootCAs: e.cert.Pool}
		cfg.ClientTLSInfo = transport.TLSInfo{CertFile: e.cert.CertFile, KeyFile: e.cert.KeyFile}
	}
	cfg.ListenPeerUrls, cfg.AdvertisePeerUrls = []url.URL{peer}, []url.URL{peer}
	cfg.ListenClientUrls, cfg.AdvertiseClientUrls = []url.URL{client}, []url.URL{client}
	cfg.InitialCluster = cfg.InitialClusterFromName(cfg.Name)
	cfg.GRPCAdditionalServerOptions = []grpc.ServerOption{grpc.StatsHandler(etcdCounter{e})}
	var err error
	e.server, err = embed.StartEtcd(cfg)
	nettest.Must(e.t, err)
	<-e.server.Server.ReadyNotify()
	admin.Endpoints = []string{e.server.Clients[0].Addr().String()}
	e.admin, err = clientv3.New(admin)
	nettest.Must(e.t, err)
	e.mend()
}

func (e *etcdServer) stop() {
	if e.server != nil {
		e.cut()
		_ = e.admin.Close() // nothing is pending
		e.server.Close()
		e.server = nil
	}
}

// An etcdCounter counts a server's requests.
type etcdCounter struct{ *etcdServer }

func (etcdCounter) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context { return ctx }
func (etcdCounter) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context   { return ctx }
func (etcdCounter) HandleConn(context.Context, stats.ConnStats)                       {}

func (c etcdCounter) HandleRPC(_ context.Context, event stats.RPCStats) {
	if in, ok := event.(*stats.InPayload); ok {
		switch in.Payload.(type) {
		case *etcdserverpb.AuthenticateRequest:
			c.logins.Add(1)
		case *etcdserverpb.LeaseKeepAliveRequest:
			c.renewals.Add(1)
		case *etcdserverpb.RangeRequest:
			c.reads.Add(1)
		}
	}
}

// requirePassword admits only root, with the password s3cret.
func (e *etcdServer) requirePassword() {
	_, added := e.admin.UserAdd(e.t.Context(), "root", "s3cret")
	_, granted := e.admin.UserGrantRole(e.t.Context(), "root", "root")
	_, enabled := e.admin.AuthEnable(e.t.Context())
	nettest.Must(e.t, errors.Join(added, granted, enabled))
}

// etcdDo runs a request of the administrator's, which must succeed.
func etcdDo[T any](e *etcdServer, request func(context.Context) (T, error)) T {
	e.t.Helper()
	resp, err := request(e.t.Context())
	nettest.Must(e.t, err)
	return resp
}

func (e *etcdServer) do(op clientv3.Op) clientv3.OpResponse {
	e.t.Helper()
	return etcdDo(e, func(ctx context.Context) (clientv3.OpResponse, error) { return e.admin.Do(ctx, op) })
}

func (e *etcdServer) keys() *clientv3.GetResponse {
	e.t.Helper()
	return e.do(clientv3.OpGet(etcd.DefaultPrefix, clientv3.WithPrefix())).Get()
}

func (e *etcdServer) awaitKeys(n int) {
	e.t.Helper()
	nettest.Eventually(e.t, fmt.Sprint("etcd has ", n, " workers"), func() bool { return len(e.keys().Kvs) == n })
}

func (e *etcdServer) revokeAll() {
	e.t.Helper()
	for _, lease := range etcdDo(e, e.admin.Leases).Leases {
		_, err := e.admin.Revoke(e.t.Context(), lease.ID)
		nettest.Must(e.t, err)
	}
}
