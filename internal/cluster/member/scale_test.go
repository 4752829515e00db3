package member_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"genlock/internal/cluster/member"
	"genlock/internal/testkit"
)

// etcdMetric reads one of etcd's own metrics.
func etcdMetric(b *testing.B, url, name string) float64 {
	reply, err := http.Get(url + "/metrics")
	must(b, err)
	defer func() { _ = reply.Body.Close() }()
	text, _ := io.ReadAll(reply.Body)
	_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
	line, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(line, 64)
	must(b, err)
	return value
}

// BenchmarkHundredNodes shares 10,000 cameras among 100 members in one process, through a real etcd. A node is killed
// by cutting its link. It is one fixed run, so give -benchtime 1x.
func BenchmarkHundredNodes(b *testing.B) {
	for _, copies := range []int{1, 2} {
		b.Run(fmt.Sprint(copies, " copies"), func(b *testing.B) { hundredNodes(b, 10_000, copies) })
	}
}

const outage = "etcd is away for 6 s"

func hundredNodes(b *testing.B, cameras, copies int) {
	server, list := startEtcd(b), listOf(cameras, copies)
	var nodes []*node
	links := map[*node]*cable{}
	add := func() {
		link := newCable(b, strings.TrimPrefix(server.URL, "http://"))
		n := join(b, member.Settings{Etcd: []string{"http://" + link.Addr().String()}, Node: fmt.Sprint("n", len(links)),
			MaxCameras: 250}, list, nil)
		nodes, links[n] = append(nodes, n), link
	}
	starts := func() (sum int) {
		for n := range links {
			n.mu.Lock()
			sum += n.starts
			n.mu.Unlock()
		}
		return sum
	}
	measure := func(what string, change func()) {
		metric := func(name string) float64 { return etcdMetric(b, server.URL, name) }
		const writes, sent, cpu = "etcd_server_proposals_committed_total", "etcd_network_client_grpc_sent_bytes_total",
			"process_cpu_seconds_total"
		began, started, before := time.Now(), starts(), []float64{metric(writes), metric(sent), metric(cpu)}
		change()
		testkit.Until(b, what, even(nodes, cameras, copies))
		if what == outage {
			clear(before) // etcd counts anew
		}
		fmt.Printf("%-20s %5.1f s %6d starts; etcd: %4.0f writes, %6.2f MB sent, %5.2f s of CPU, %3.0f MB stored\n", what,
			time.Since(began).Seconds(), starts()-started, metric(writes)-before[0], (metric(sent)-before[1])/1e6,
			metric(cpu)-before[2], metric("etcd_mvcc_db_total_size_in_bytes")/1e6)
		time.Sleep(time.Second)
	}
	kill := func(leader bool) func() {
		return func() {
			i := slices.IndexFunc(nodes, func(n *node) bool { s := n.Status(); return (s.Leader == s.Node) == leader })
			links[nodes[i]].cut()
			nodes = slices.Delete(nodes, i, i+1)
		}
	}
	measure("all start at once", func() {
		for range 100 {
			add()
		}
	})
	measure("nothing changes", func() { time.Sleep(10 * time.Second) })
	measure("a node joins", add)
	measure("a node stops", func() {
		nodes[50].Leave()
		nodes[50].stop()
		nodes = slices.Delete(nodes, 50, 51)
	})
	measure("a node is killed", kill(false))
	measure("the leader is killed", kill(true))
	measure(outage, func() {
		server.Kill()
		time.Sleep(6 * time.Second)
		must(b, server.Restart())
		testkit.Until(b, "all to be back", func() bool {
			return !slices.ContainsFunc(nodes, func(n *node) bool { return !n.Status().Connected })
		})
		time.Sleep(5 * time.Second) // the old leases run out
	})
}

// cable forwards connections until it is cut.
type cable struct {
	net.Listener
	ended chan struct{}
}

func newCable(b *testing.B, to string) *cable {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(b, err)
	b.Cleanup(func() { _ = listener.Close() })
	c := &cable{listener, make(chan struct{})}
	go func() {
		for near, err := c.Accept(); err == nil; near, err = c.Accept() {
			go c.forward(near, to)
		}
	}()
	return c
}

func (c *cable) forward(near net.Conn, to string) {
	defer func() { _ = near.Close() }()
	far, err := net.Dial("tcp", to)
	if err != nil {
		return
	}
	defer func() { _ = far.Close() }()
	closed := make(chan struct{}, 2)
	for _, ends := range [][2]net.Conn{{near, far}, {far, near}} {
		go func() {
			_, _ = io.Copy(ends[0], ends[1])
			closed <- struct{}{}
		}()
	}
	select {
	case <-closed:
	case <-c.ended:
	}
}

func (c *cable) cut() {
	close(c.ended)
	_ = c.Close()
}
