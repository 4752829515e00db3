// Package etcd runs a real etcd, for tests and the demo of a cluster.
package etcd

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"genlock/internal/freeport"
	"genlock/internal/wait"
)

// Server is an etcd process, with data that outlasts it.
type Server struct {
	// URL is where clients reach it.
	URL string

	address, log string
	// args is its command line.
	args    []string
	command *exec.Cmd
	ended   chan struct{}
}

// Start runs etcd on an address of this machine, with its data in a folder. If the flags have --cert-file, clients
// reach it by TLS.
func Start(dir, host string, flags ...string) (*Server, error) {
	address, err := freeport.TCP(net.JoinHostPort(host, "0"))
	peers, peersErr := freeport.TCP("127.0.0.1:0")
	if err := errors.Join(err, peersErr); err != nil {
		return nil, err
	}
	return Member{Dir: dir, Clients: address, Peers: peers}.start("default", "default=http://"+peers, flags)
}

// Member is one of several.
type Member struct {
	// Clients and Peers are the addresses at which those reach it.
	Dir, Clients, Peers string
	// Enter, if set, is a command that becomes etcd in another network namespace.
	Enter []string
}

// StartCluster runs the members of one etcd. It returns those that have started.
func StartCluster(members []Member) (servers []*Server, err error) {
	var all []string
	for i, m := range members {
		all = append(all, fmt.Sprintf("member%d=http://%s", i, m.Peers))
	}
	for i, m := range members {
		s, err := m.start(fmt.Sprint("member", i), strings.Join(all, ","), nil)
		if err != nil {
			return servers, err
		}
		servers = append(servers, s)
	}
	return servers, nil
}

func (m Member) start(name, cluster string, flags []string) (*Server, error) {
	if err := os.MkdirAll(m.Dir, 0o700); err != nil {
		return nil, err
	}
	s := &Server{URL: "http://" + m.Clients, address: m.Clients, log: filepath.Join(m.Dir, "etcd.log")}
	if slices.Contains(flags, "--cert-file") {
		s.URL = "https://" + m.Clients
	}
	s.args = slices.Concat(m.Enter, []string{"etcd", "--name", name, "--data-dir", filepath.Join(m.Dir, "etcd"),
		"--listen-client-urls", s.URL, "--advertise-client-urls", s.URL, "--listen-peer-urls", "http://" + m.Peers,
		"--initial-advertise-peer-urls", "http://" + m.Peers, "--initial-cluster", cluster}, flags)
	return s, s.Restart()
}

// Restart runs the server again after Kill, and returns when it takes connections.
func (s *Server) Restart() error {
	log, err := os.Create(s.log)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	command := exec.Command(s.args[0], s.args[1:]...)
	command.Stdout, command.Stderr = log, log
	command.Env = append(os.Environ(), "ETCD_UNSUPPORTED_ARCH="+runtime.GOARCH)
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); errors.Is(err, exec.ErrNotFound) {
		return errors.New("etcd is missing; on Debian and Ubuntu, install the package etcd-server")
	} else if err != nil {
		return err
	}
	ended := make(chan struct{})
	s.command, s.ended = command, ended
	go func() {
		defer close(ended)
		_ = command.Wait() // it ends by a signal
	}()
	for {
		if conn, err := net.Dial("tcp", s.address); err == nil {
			return conn.Close()
		}
		if wait.Closed(ended, 20*time.Millisecond) {
			text, _ := os.ReadFile(s.log)
			return fmt.Errorf("etcd has ended: %s", text[max(0, len(text)-500):])
		}
	}
}

// Kill ends the process at once.
func (s *Server) Kill() {
	_ = s.command.Process.Kill() // it may have ended
	<-s.ended
}

// PID is the id of the process.
func (s *Server) PID() int { return s.command.Process.Pid }
