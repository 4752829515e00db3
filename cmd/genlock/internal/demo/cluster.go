package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/etcd"
	"genlock/internal/wait"
)

// Cluster is the demo of three nodes that keep two copies of each camera.
type Cluster struct {
	// Dir is an empty folder. Length is how long the nodes record, half before and half after one is killed.
	Dir    string
	Length time.Duration
	Out    io.Writer
	// Stay keeps the nodes running after the report, until the context ends.
	Stay bool

	cameras []cameras.Camera
	nodes   []*Node
}

const copies = 2

// Run runs the demo, and fails if the timeline is broken.
func (c *Cluster) Run(ctx context.Context) error {
	c.cameras = cameras.Presets()
	server, err := cameras.Serve(cameras.Options{}, c.cameras...)
	if err != nil {
		return err
	}
	defer server.Close()
	store, err := etcd.Start(c.Dir, "127.0.0.1")
	if err != nil {
		return err
	}
	defer store.Kill()
	defer func() {
		for _, n := range c.nodes {
			_ = n.End(syscall.SIGKILL) // it has no error
		}
	}()
	player, err := c.start(server, store.URL)
	if err == nil {
		fmt.Fprintf(c.Out, "Three nodes share %d simulated cameras, each on two nodes. Watch them at http://%s/\n\n",
			len(c.cameras), player)
		err = c.killOne(ctx)
	}
	if err == nil && c.Stay {
		fmt.Fprintf(c.Out, "\nWatch live or play back at http://%s/ until you press Ctrl-C.\n", player)
		<-ctx.Done()
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// start returns the address of the last node's player.
func (c *Cluster) start(server *cameras.Server, etcdURL string) (player string, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	if player, err = PlayerAddress(); err != nil {
		return "", err
	}
	text := fmt.Sprintf("copies = %d\n", copies)
	for _, camera := range c.cameras {
		text += fmt.Sprintf("\n[[camera]]\nname = %q\nurl = %q\nmax_size = \"100MB\"\n", camera.Name, server.URL(camera.Name))
	}
	for _, name := range []string{"a", "b", "c"} {
		if name == "c" {
			text += fmt.Sprintf("\n[web]\nlisten = %q\n", player)
		}
		n := &Node{Name: name, Folder: filepath.Join(c.Dir, name), Command: []string{self}}
		c.nodes = append(c.nodes, n)
		if err := errors.Join(n.Configure(text, etcdURL), n.Start()); err != nil {
			return "", err
		}
	}
	return player, nil
}

func (c *Cluster) killOne(ctx context.Context) error {
	victim, witness := c.nodes[0], c.nodes[2]
	if err := c.settle(ctx, 3); err != nil {
		return err
	}
	killed := time.Now()
	fmt.Fprintf(c.Out, "\nKilling node %s, with no warning.\n\n", victim.Name)
	if err := errors.Join(victim.End(syscall.SIGKILL), c.settle(ctx, 2)); err != nil {
		return err
	}
	fmt.Fprintf(c.Out, "\nThe timeline, read through node %s while node %s is dead:\n\n", witness.Name, victim.Name)
	table, broken := "CAMERA\tBEFORE THE KILL\tAFTER\tFRAMES\tMISSING\tTWICE\tWORST FRAME TIME\tREAD FROM NODES\n", false
	for _, camera := range c.cameras {
		count, err := witness.Count(ctx, camera.Name)
		if err != nil {
			return err
		}
		table += fmt.Sprintf("%s\t%.1f s\t%.1f s\t%d\t%d\t%d\t%s\t%s\n", camera.Name, killed.Sub(count.First).Seconds(),
			count.Last.Sub(killed).Seconds(), count.Frames, count.Missing(), count.Repeated, millis(count.Worst),
			strings.Join(count.Nodes, " "))
		broken = broken || count.Missing()+count.Repeated > 0 || count.First.After(killed) || count.Last.Before(killed)
	}
	if err := status.Align(c.Out, table); err != nil || broken {
		return errors.Join(err, errors.New("the timeline is broken"))
	}
	_, err := io.WriteString(c.Out,
		"\nThe timeline is unbroken. Each simulated frame carries its number and its true time.\n")
	return err
}

// settle waits until so many nodes record all copies, and for half of the demo's length. It then shows them.
func (c *Cluster) settle(ctx context.Context, nodes int) error {
	const patience = time.Minute
	for began := time.Now(); ; {
		r, err := c.nodes[2].Report(ctx)
		switch waited := time.Since(began); {
		case err == nil && waited > c.Length/2 && Settled(r, nodes, copies*len(c.cameras)):
			return errors.Join(status.WriteTable(c.Out, r.Streams), status.WriteNodes(c.Out, r.Cluster))
		case waited > c.Length/2+patience:
			log, _ := os.ReadFile(c.nodes[2].LogPath())
			return fmt.Errorf("the nodes have not shared the cameras out; the log of one is:\n%s", log)
		}
		if !wait.Sleep(ctx, 250*time.Millisecond) {
			return ctx.Err()
		}
	}
}
