package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hashindex/hashindex/testkit/nettest"
)

var commandDir string

func TestMain(m *testing.M) {
	if os.Getenv(bareVariable) != "" {
		panic(serveBare(os.Args[1], os.Args[2]))
	}
	var err error
	if commandDir, err = os.MkdirTemp("", "hashindex-e2e"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(commandDir) }()
	m.Run()
}

// build compiles the command from the source in dir.
func build(dir, name string, env ...string) (string, error) {
	path := filepath.Join(commandDir, name)
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", path, "./cmd/hashindex")
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return path, nil
}

var repository = filepath.Join("..", "..")

// buildCommand returns the command under test: $HASHINDEX_COMMAND, or else a new build.
var buildCommand = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("HASHINDEX_COMMAND"); path != "" {
		return path, nil
	}
	return build(repository, "hashindex")
})

// A process is a running server.
type process struct {
	t      testing.TB
	cmd    *exec.Cmd
	addr   string
	exited chan struct{}

	mu  sync.Mutex
	log bytes.Buffer
}

func (p *process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(data)
}

func (p *process) logged() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// awaitLog waits for a line that holds all the texts.
func (p *process) awaitLog(texts ...string) {
	p.t.Helper()
	nettest.Eventually(p.t, fmt.Sprintf("the log has %q", texts), func() bool {
		return slices.ContainsFunc(strings.Split(p.logged(), "\n"), func(line string) bool {
			return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(line, text) })
		})
	})
}

// loggedAddr returns the address in the first line with that message, or "".
func (p *process) loggedAddr(message string) string {
	for line := range strings.Lines(p.logged()) {
		var record struct{ Msg, Addr string }
		if json.Unmarshal([]byte(line), &record) == nil && record.Msg == message {
			return record.Addr
		}
	}
	return ""
}

// startProcess runs a server on a free port, unless args name one, and waits until
// it listens. It has no environment but env, and dies with the test.
func startProcess(t testing.TB, env []string, role string, args ...string) *process {
	t.Helper()
	path, err := buildCommand()
	nettest.Must(t, err)
	return startBuild(t, path, env, role, args...)
}

// startBuild is startProcess for any build of the command.
func startBuild(t testing.TB, path string, env []string, role string, args ...string) (p *process) {
	t.Helper()
	nettest.Eventually(t, "a "+role+" listens", func() bool {
		p = launchRole(t, path, env, role, args...)
		return p.awaitListening(role)
	})
	return p
}

func launchRole(t testing.TB, path string, env []string, role string, args ...string) *process {
	return launch(t, env, path, append([]string{role, "--log-json", "--listen=127.0.0.1:0"}, args...)...)
}

// awaitListening returns false if the server is to be started again, since some
// connection has its port for a moment.
func (p *process) awaitListening(role string) bool {
	p.t.Helper()
	nettest.Eventually(p.t, "the "+role+" logs its address", func() bool {
		select {
		case <-p.exited:
			if !strings.Contains(p.logged(), "address already in use") {
				p.t.Fatalf("the %s exited", role)
			}
			return true
		default:
			p.addr = p.loggedAddr(role + " listening")
			return p.addr != ""
		}
	})
	return p.addr != ""
}

func launch(t testing.TB, env []string, path string, args ...string) *process {
	p := &process{t: t, cmd: exec.Command(path, args...), exited: make(chan struct{})}
	p.cmd.Env, p.cmd.Stderr = append([]string{}, env...), p
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	nettest.Must(t, p.cmd.Start())
	go func() {
		defer close(p.exited)
		_ = p.cmd.Wait() // ProcessState says how it ended
	}()
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			t.Logf("%s:\n%.6000s", args, p.logged())
		}
	})
	return p
}

func (p *process) signal(s syscall.Signal) {
	p.t.Helper()
	nettest.Must(p.t, p.cmd.Process.Signal(s))
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have exited
	<-p.exited
}

// awaitExit requires the process to end with that status.
func (p *process) awaitExit(status int) {
	p.t.Helper()
	<-p.exited
	if p.cmd.ProcessState.ExitCode() != status {
		p.t.Fatalf("the process ended with %v, want status %d", p.cmd.ProcessState, status)
	}
}

func (p *process) terminate() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.awaitExit(0)
}

// peakMemory returns the most bytes that the process has had resident.
func (p *process) peakMemory() int64 {
	p.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	nettest.Must(p.t, err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	kib, err := strconv.ParseInt(strings.Fields(rest)[0], 10, 64)
	nettest.Must(p.t, err)
	return kib << 10
}

// cpuTime returns how long the process has run, in user code and in the kernel.
func (p *process) cpuTime() time.Duration {
	p.t.Helper()
	var used unix.Timespec
	nettest.Must(p.t, unix.ClockGettime(int32(^p.cmd.Process.Pid<<3|2), &used)) // the clock that clock_getcpuclockid names
	return time.Duration(used.Nano())
}

// freeAddrs returns addresses on loopback for servers that must know them before they start.
func freeAddrs(t testing.TB, n int) (addrs []string) {
	for range n {
		listener := nettest.Listen(t)
		defer func() { nettest.Must(t, listener.Close()) }()
		addrs = append(addrs, listener.Addr().String())
	}
	return addrs
}

func addrsOf(processes ...*process) (addrs []string) {
	for _, p := range processes {
		addrs = append(addrs, p.addr)
	}
	return addrs
}
