package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hashindex/hashindex/testkit/nettest"
)

var commandDir string

func TestMain(m *testing.M) {
	var err error
	if commandDir, err = os.MkdirTemp("", "hashindex-e2e"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(commandDir) }()
	m.Run()
}

var buildCommand = sync.OnceValues(func() (string, error) {
	path := filepath.Join(commandDir, "hashindex")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/hashindex")
	build.Dir = filepath.Join("..", "..")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return path, nil
})

// A process is a running hashindex worker or coordinator.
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
func startProcess(t testing.TB, env []string, role string, args ...string) (p *process) {
	t.Helper()
	path, err := buildCommand()
	nettest.Must(t, err)
	nettest.Eventually(t, "a "+role+" listens", func() bool {
		if p == nil {
			p = launch(t, env, path, append([]string{role, "--log-json", "--listen=127.0.0.1:0"}, args...))
		}
		select {
		case <-p.exited:
			if !strings.Contains(p.logged(), "address already in use") {
				t.Fatalf("the %s exited", role)
			}
			p = nil // some connection has the old port for a moment
			return false
		default:
			p.addr = p.loggedAddr(role + " listening")
			return p.addr != ""
		}
	})
	return p
}

func launch(t testing.TB, env []string, path string, args []string) *process {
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
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	nettest.Must(p.t, err)
	var user, kernel time.Duration // in hundredths of a second
	_, err = fmt.Sscan(strings.Join(strings.Fields(string(stat))[13:15], " "), &user, &kernel)
	nettest.Must(p.t, err)
	return (user + kernel) * time.Second / 100
}

func addrsOf(processes ...*process) (addrs []string) {
	for _, p := range processes {
		addrs = append(addrs, p.addr)
	}
	return addrs
}
