package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"

	"genlock/internal/cluster/peer"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
)

// Node is a recorder in a process of its own.
type Node struct {
	Name string
	// Folder has its config, its log and its archive.
	Folder string
	// Command runs genlock.
	Command []string

	process *exec.Cmd
}

// Dir is the node's archive.
func (n *Node) Dir() string { return filepath.Join(n.Folder, "recordings") }

// ConfigPath is the node's config file.
func (n *Node) ConfigPath() string { return filepath.Join(n.Folder, "genlock.toml") }

// LogPath is the file that the node logs to.
func (n *Node) LogPath() string { return filepath.Join(n.Folder, "log") }

// Configure writes the node's config. The text goes on in its [cluster] table.
func (n *Node) Configure(text string, etcdURLs ...string) error {
	urls, _ := json.Marshal(etcdURLs) // TOML reads it too
	text = fmt.Sprintf("[storage]\nsegment = \"10s\"\n\n[cluster]\netcd = %s\nnode = %q\n%s", urls, n.Name, text)
	return errors.Join(os.MkdirAll(n.Folder, 0o700), os.WriteFile(n.ConfigPath(), []byte(text), 0o600))
}

// Start runs the node.
func (n *Node) Start() error {
	log, err := os.OpenFile(n.LogPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	process := exec.Command(n.Command[0], slices.Concat(n.Command[1:], []string{"record", "--config", n.ConfigPath()})...)
	process.Stderr = log
	process.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err = process.Start(); err == nil {
		n.process = process
	}
	return errors.Join(err, log.Close())
}

// Signal sends the node a signal.
func (n *Node) Signal(signal syscall.Signal) error { return n.process.Process.Signal(signal) }

// End sends the node a signal, and waits until it has ended. It does nothing if the node is not running.
func (n *Node) End(signal syscall.Signal) error {
	if n.process == nil {
		return nil
	}
	defer func() { n.process = nil }()
	if err := errors.Join(n.Signal(signal), n.process.Wait()); signal != syscall.SIGKILL {
		return err
	}
	return nil
}

// Report is the state of the whole cluster, as the node sees it.
func (n *Node) Report(ctx context.Context) (status.Report, error) {
	own, err := status.Ask(ctx, archive.StateDir(n.Dir()))
	if err != nil {
		return own, err
	}
	peers, err := peer.Beside(n.Dir(), "")
	if err != nil {
		return own, err
	}
	defer peers.Close()
	return peers.Whole(ctx, own), nil
}

// Settled reports whether some nodes record so many streams in all, in even shares, and have no others.
func Settled(r status.Report, nodes, streams int) bool {
	counts := map[string]int{}
	for _, s := range r.Streams {
		if s.State != status.Recording || s.Frames == 0 {
			return false
		}
		counts[s.Node]++
	}
	for _, count := range counts {
		if count < streams/nodes || count > (streams+nodes-1)/nodes {
			return false
		}
	}
	return len(r.Streams) == streams && len(counts) == nodes
}
