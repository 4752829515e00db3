package demo_test

import (
	"fmt"
	"net/url"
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

	"genlock/cmd/genlock/internal/demo"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/etcd"
	"genlock/internal/testkit"
)

var must = testkit.Must

// The hub has etcd and the cameras, each on an address of its own. Every node is in a namespace, behind a bridge.
const (
	etcdHost    = "10.9.0.1"
	cameraCount = 6
)

var nodeNames = []string{"a", "b", "c"}

func cameraHost(i int) string { return fmt.Sprint("10.9.0.", 10+i) }

func cameraName(i int) string { return fmt.Sprint("c", i) }

type site struct {
	*testing.T
	etcd  *etcd.Server
	nodes map[string]*demo.Node
	// enter runs a command in a node's namespace.
	enter map[string][]string
	// text is the config after the node's name.
	text string
}

// binary builds the command, unless `make test` has. A test in a namespace finds it by the environment.
var binary = sync.OnceValues(func() (string, error) {
	if built := os.Getenv("GENLOCK_TEST_BIN"); built != "" {
		return filepath.Join(built, "genlock"), nil
	}
	folder, _ := filepath.Abs("../../../../bin")
	if out, err := exec.Command("make", "-C", filepath.Dir(folder), "build").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return filepath.Join(folder, "genlock"), os.Setenv("GENLOCK_TEST_BIN", folder)
})

// newSite returns nil outside the namespace, when the test has run inside it.
func newSite(t *testing.T, copies int) *site {
	testkit.Slow(t)
	t.Parallel()
	genlock, err := binary()
	must(t, err)
	if !testkit.Isolated(t) {
		return nil
	}
	s := &site{T: t, nodes: map[string]*demo.Node{}, enter: map[string][]string{},
		text: fmt.Sprintf("copies = %d\n[web]\n", copies)}
	s.ip("", "link add hub type bridge", "link set hub up", "address add "+etcdHost+"/24 dev hub")
	var all []cameras.Camera
	for i := range cameraCount {
		s.ip("", "address add "+cameraHost(i)+"/24 dev hub")
		all = append(all, cameras.Camera{Name: cameraName(i), Width: 160, Height: 90, FPS: 10, GOP: 10, Audio: "none",
			ReportInterval: 500 * time.Millisecond})
	}
	server, err := cameras.Serve(cameras.Options{Listen: "0.0.0.0:0"}, all...)
	must(t, err)
	t.Cleanup(server.Close)
	for i, c := range all {
		u, _ := url.Parse(server.URL(c.Name))
		s.text += fmt.Sprintf("[[camera]]\nname = %q\nurl = 'rtsp://%s:%s%s'\n", c.Name, cameraHost(i), u.Port(), u.Path)
	}
	s.etcd, err = etcd.Start(t.TempDir(), etcdHost)
	must(t, err)
	t.Cleanup(s.etcd.Kill)
	for i, name := range nodeNames {
		s.addNode(name, fmt.Sprint("10.9.0.", 101+i), genlock)
	}
	return s
}

func (s *site) addNode(name, address, genlock string) {
	keeper := exec.CommandContext(s.Context(), "sleep", "600")
	keeper.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	must(s, keeper.Start())
	pid := strconv.Itoa(keeper.Process.Pid)
	s.enter[name] = []string{"nsenter", "--net=/proc/" + pid + "/ns/net"}
	s.ip("", "link add to-"+name+" type veth peer name eth0 netns "+pid, "link set to-"+name+" master hub up")
	s.ip(name, "link set lo up", "link set eth0 up", "address add "+address+"/24 dev eth0")
	n := &demo.Node{Name: name, Folder: s.TempDir(), Command: append(slices.Clone(s.enter[name]), genlock)}
	must(s, n.Configure(s.text, s.etcd.URL))
	s.nodes[name] = n
	s.Cleanup(func() {
		must(s, n.End(syscall.SIGKILL))
		_ = keeper.Wait()
		if s.Failed() {
			s.Logf("the log of %s:\n%s", name, s.log(name))
		}
	})
}

func (s *site) log(node string) string {
	text, _ := os.ReadFile(s.nodes[node].LogPath())
	return string(text)
}

// in runs a command in a node's namespace, or for "" in the hub's.
func (s *site) in(node string, command ...string) string {
	s.Helper()
	command = slices.Concat(s.enter[node], command)
	out, err := exec.Command(command[0], command[1:]...).CombinedOutput()
	if err != nil {
		s.Fatalf("%v: %v: %s", command, err, out)
	}
	return string(out)
}

func (s *site) ip(node string, lines ...string) {
	s.Helper()
	for _, line := range lines {
		s.in(node, strings.Fields("ip "+line)...)
	}
}

func (s *site) genlock(node string, args ...string) string {
	s.Helper()
	n := s.nodes[node]
	return s.in(node, slices.Concat(n.Command[len(n.Command)-1:], args, []string{"--config", n.ConfigPath()})...)
}

func (s *site) start(names ...string) {
	for _, name := range names {
		must(s, s.nodes[name].Start())
	}
}

// until waits for the report of the cluster that a node gives.
func (s *site) until(node, what string, ok func(status.Report) bool) (r status.Report) {
	s.Helper()
	testkit.Until(s, what, func() bool {
		time.Sleep(200 * time.Millisecond)
		var err error
		r, err = s.nodes[node].Report(s.Context())
		return err == nil && ok(r)
	})
	return r
}

func (s *site) settle(node string, nodes, copies int) status.Report {
	s.Helper()
	return s.until(node, fmt.Sprint("even shares on ", nodes, " nodes"), func(r status.Report) bool {
		return demo.Settled(r, nodes, copies*cameraCount)
	})
}

func camerasOf(r status.Report, node string) (names []string) {
	for _, s := range r.Streams {
		if s.Node == node {
			names = append(names, s.Camera)
		}
	}
	return names
}

func hasProblem(r status.Report, node, text string) bool {
	return slices.ContainsFunc(r.Cluster.Nodes, func(n status.Node) bool {
		return n.Name == node && strings.Contains(strings.Join(n.Problems, "\n"), text)
	})
}

// judge reads every camera's timeline through a node, from one time to the present. Each frame must come once, with a
// time within its bound. The cameras that are excused may have one gap of up to a length.
func (s *site) judge(node string, from time.Time, longest time.Duration, excused ...string) {
	s.Helper()
	until := time.Now()
	for i := range cameraCount {
		var c demo.Count
		testkit.Until(s, "the timeline to reach the present", func() bool {
			var err error
			c, err = s.nodes[node].Count(s.Context(), cameraName(i))
			must(s, err)
			return c.Last.After(until)
		})
		s.Logf("%s: %d frames from %v, gaps %v, worst error %v", cameraName(i), c.Frames, c.Nodes, c.Gaps, c.Worst)
		c.Gaps = slices.DeleteFunc(c.Gaps, func(g demo.Gap) bool { return g.At.Add(g.Length).Before(from) })
		if len(c.Gaps) > 0 && slices.Contains(excused, cameraName(i)) {
			testkit.Aim(s, "the gap", c.Gaps[0].Length, longest)
			c.Gaps = c.Gaps[1:]
		}
		if len(c.Gaps) > 0 || c.Repeated > 0 || c.Over > 0 || c.First.After(from) {
			s.Errorf("%s: %+v", cameraName(i), c)
		}
	}
}
