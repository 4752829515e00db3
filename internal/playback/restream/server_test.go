package restream_test

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtp"

	"genlock/internal/auth"
	"genlock/internal/clock/live"
	"genlock/internal/media"
	"genlock/internal/playback/restream"
	"genlock/internal/playback/tap"
	"genlock/internal/sim/picture"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// door is a server with one camera, whose frames the test gives.
type door struct {
	*restream.Server
	tap    *tap.Tap
	format *media.Format
	log    *testkit.Log
}

func serve(t *testing.T, o restream.Options) *door {
	d := &door{tap: tap.New(live.New(live.Options{}), segment.Sub), log: testkit.NewLog(t),
		format: &media.Format{Codec: media.H264}}
	d.format.SPS, d.format.PPS = picture.ParameterSets(320, 180, 25)
	d.offer(false, 2)
	o.Listen, o.Log = "127.0.0.1:0", d.log.Logger()
	o.Find = func(camera, stream string) restream.Source {
		return map[string]restream.Source{"door/sub": d.tap}[camera+"/"+stream]
	}
	var err error
	d.Server, err = restream.Serve(o)
	testkit.Must(t, err)
	t.Cleanup(d.Close)
	return d
}

// offer gives a frame of one NAL unit, and returns that.
func (d *door) offer(key bool, size int) []byte {
	unit := bytes.Repeat([]byte{map[bool]byte{true: 0x65, false: 0x41}[key]}, size)
	data := append(binary.BigEndian.AppendUint32(nil, uint32(size)), unit...)
	d.tap.Offer(segment.Sample{Key: key, Format: d.format, Data: data})
	return unit
}

// watch plays a URL, and calls got with each frame.
func watch(t *testing.T, url string, c *gortsplib.Client, got func([][]byte)) error {
	u, err := base.ParseURL(url)
	testkit.Must(t, err)
	c.Scheme, c.Host = u.Scheme, u.Host
	testkit.Must(t, c.Start())
	t.Cleanup(c.Close)
	described, _, err := c.Describe(u)
	if err != nil {
		return err
	}
	decoder, err := described.Medias[0].Formats[0].(*format.H264).CreateDecoder()
	testkit.Must(t, errors.Join(err, c.SetupAll(described.BaseURL, described.Medias)))
	c.OnPacketRTPAny(func(_ *description.Media, _ format.Format, p *rtp.Packet) {
		if units, err := decoder.Decode(p); err == nil {
			got(units)
		}
	})
	_, err = c.Play(nil)
	return err
}

func TestAClientStartsAtAKeyFrameOnEveryTransport(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // of a certificate
	defer donor.Close()
	for _, secure := range []*tls.Config{nil, {Certificates: donor.TLS.Certificates}} {
		for _, protocol := range []gortsplib.Protocol{gortsplib.ProtocolTCP, gortsplib.ProtocolUDP} {
			d, frames := serve(t, restream.Options{TLS: secure}), make(chan []byte, 10)
			c := &gortsplib.Client{Protocol: &protocol, TLSConfig: &tls.Config{InsecureSkipVerify: true}}
			testkit.Must(t, watch(t, d.URL()+"door/sub", c, func(units [][]byte) { frames <- bytes.Join(units, nil) }))
			d.offer(false, 100)
			want := bytes.Join([][]byte{d.format.SPS, d.format.PPS, d.offer(true, 50_000)}, nil)
			testkit.Until(t, "a frame", func() bool { return len(frames) > 0 })
			if got := <-frames; !bytes.Equal(got, want) {
				t.Errorf("%s over %v: the first frame has %d bytes, want %d", d.URL(), protocol, len(got), len(want))
			}
			c.Close()
			testkit.Until(t, "the stream to be let go", func() bool { return !d.tap.Watched() })
		}
	}
}

func TestRefusals(t *testing.T) {
	d := serve(t, restream.Options{Login: func(_ netip.Addr, name, password string) (auth.Identity, error) {
		if password != "right-secret" {
			return auth.Identity{}, errors.New("wrong")
		}
		return auth.Identity{Role: auth.Viewer, Cameras: map[string][]string{"desk": {"yard"}}[name]}, nil
	}})
	as := func(login string) string { return strings.Replace(d.URL(), "//", "//"+login, 1) }
	right := as("ana:right-secret@")
	for _, c := range []struct {
		url    string
		tunnel gortsplib.Tunnel
		want   string
	}{
		{as("") + "door/sub", gortsplib.TunnelNone, "401"},
		{as("") + "nothing", gortsplib.TunnelNone, "401"},
		{as("ana:wrong-secret@") + "door/sub", gortsplib.TunnelNone, "401"},
		{right + "nothing", gortsplib.TunnelNone, "404"},
		{as("desk:right-secret@") + "door/sub", gortsplib.TunnelNone, "404"},
		{right + "door/sub", gortsplib.TunnelWebSocket, "403"},
		{right + "door/sub", gortsplib.TunnelHTTP, "403"},
	} {
		err := watch(t, c.url, &gortsplib.Client{Tunnel: c.tunnel}, nil)
		// gortsplib answers a tunnel's GET before it has noted it, and hangs up on a POST that comes in between.
		for tries := 0; c.tunnel == gortsplib.TunnelHTTP && err != nil && !strings.Contains(err.Error(), c.want) &&
			tries < 5; tries++ {
			err = watch(t, c.url, &gortsplib.Client{Tunnel: c.tunnel}, nil)
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.url, err, c.want)
		}
	}
	if d.tap.Watched() || strings.Contains(d.log.String(), "secret") {
		t.Error("a refused client is served, or a password is logged")
	}
	testkit.Must(t, watch(t, right+"door/sub", new(gortsplib.Client), nil))
}

func TestAJPEGThatRTPCannotDescribeIsRefused(t *testing.T) {
	d := serve(t, restream.Options{})
	d.format = &media.Format{Codec: media.MJPEG, Width: 2048, Height: 1536}
	d.offer(true, 10)
	err := watch(t, d.URL()+"door/sub", new(gortsplib.Client), nil)
	if err == nil || len(d.log.Lines("at most 2040 pixels")) != 1 {
		t.Errorf("got %v, and the log has %s", err, d.log)
	}
}

func TestAClientThatStopsReadingIsDroppedAlone(t *testing.T) {
	d, release := serve(t, restream.Options{}), make(chan struct{})
	defer close(release)
	var got atomic.Int64
	for _, take := range []func([][]byte){func([][]byte) { <-release }, func([][]byte) { got.Add(1) }} {
		testkit.Must(t, watch(t, d.URL()+"door/sub", &gortsplib.Client{Protocol: new(gortsplib.ProtocolTCP)}, take))
	}
	for sent := int64(1); len(d.log.Lines("dropped")) == 0; sent++ {
		if sent > 200 {
			t.Fatal("the client is still served")
		}
		d.offer(true, 1<<20)
		testkit.Until(t, "the other client's frame", func() bool { return got.Load() == sent })
	}
}

func TestAClientIsToldToReconnectWhenTheCodecChanges(t *testing.T) {
	d, c := serve(t, restream.Options{}), new(gortsplib.Client)
	testkit.Must(t, watch(t, d.URL()+"door/sub", c, nil))
	d.format = &media.Format{Codec: media.H265}
	d.offer(true, 10)
	testkit.Until(t, "the reason", func() bool { return len(d.log.Lines("changed from h264 to h265")) == 1 })
	testkit.Until(t, "the stream to be let go", func() bool { return !d.tap.Watched() })
}
