package recorder_test

import (
	"bytes"
	"cmp"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const (
	interopFPS    = 15
	toneHz        = 440
	toneAmplitude = 0.3

	interopUser, interopPassword = "viewer", `p@ss: "word"/1`
)

// videoKind is an encoder with its payloader, and what its frames must be like.
type videoKind struct {
	launch           string
	codec            media.Codec
	bFrames, openGOP bool
}

// A GOP of 14 ends in B-frames, which an open GOP sends after the next key frame.
const (
	x264 = "x264enc threads=1 speed-preset=superfast sync-lookahead=0 key-int-max=14 b-adapt=false "
	x265 = "x265enc speed-preset=ultrafast key-int-max=14 " +
		"option-string=pools=none:frame-threads=1:rc-lookahead=3:bframes=2:b-adapt=0:"
	// Left to itself, the payloader asks for a profile that has no B-frames.
	high = "video/x-h264,profile=high"
)

var (
	h264  = videoKind{launch: x264 + "tune=zerolatency ! rtph264pay", codec: media.H264}
	h264B = videoKind{x264 + "bframes=3 b-pyramid=true option-string=scenecut=0 ! " + high + " ! rtph264pay",
		media.H264, true, false}
	h264Open = videoKind{x264 + "bframes=2 option-string=scenecut=0:open-gop=1 ! " + high +
		" ! rtph264pay config-interval=-1", media.H264, true, true}
	h265B    = videoKind{x265 + "open-gop=0 ! h265parse ! rtph265pay", media.H265, true, false}
	h265Open = videoKind{x265 + "open-gop=1 ! h265parse ! rtph265pay config-interval=-1", media.H265, true, true}
	mjpeg    = videoKind{launch: "jpegenc ! rtpjpegpay", codec: media.MJPEG}
)

// audioKind is the same for sound.
type audioKind struct {
	rate, channels     int
	encoder, payloader string
	// noise is how far the codec itself strays from a tone, as a fraction of its amplitude.
	noise float64
}

var (
	aac   = audioKind{48000, 2, "avenc_aac", "rtpmp4gpay", 0.1}
	latm  = audioKind{16000, 1, "avenc_aac", "rtpmp4apay", 0.1}
	opus  = audioKind{48000, 2, "opusenc", "rtpopuspay", 0.1}
	pcmu  = audioKind{8000, 1, "mulawenc", "rtppcmupay", 0.1}
	pcma  = audioKind{8000, 1, "alawenc", "rtppcmapay", 0.1}
	mp2   = audioKind{32000, 1, "avenc_mp2 bitrate=128000 ! mpegaudioparse", "rtpmpapay", 0.1}
	mp3   = audioKind{16000, 2, "lamemp3enc target=bitrate cbr=true bitrate=96 ! mpegaudioparse", "rtpmpapay", 0.1}
	g722  = audioKind{16000, 1, "avenc_g722", "rtpg722pay", 0.02}
	speex = audioKind{16000, 1, "speexenc", "rtpspeexpay", 0}
)

// g726 has the bit order of RFC 3551, which the payloader gets right at 16 and
// 32 kbit/s only: at 24 and 40, ffmpeg too hears noise.
func g726(kbits int) audioKind {
	return audioKind{8000, 1, fmt.Sprintf("avenc_g726 bitrate=%d000", kbits), "rtpg726pay force-aal2=false",
		6.4 / float64(kbits)}
}

func l16(rate, channels int) audioKind {
	return audioKind{rate, channels, "audio/x-raw,format=S16BE", "rtpL16pay", 0.1}
}

type interopCase struct {
	name   string
	server string
	video  videoKind
	audio  audioKind
	mode   config.Audio
	// stored is the codec of the files' sound, if they are to have any.
	stored  media.Codec
	exact   bool
	warning string
}

var interopCases = []interopCase{
	{name: "h264-b-frames-with-aac", video: h264B, audio: aac, mode: config.AudioResample, stored: media.AAC},
	{name: "h264-open-gop-with-aac-latm", video: h264Open, audio: latm, mode: config.AudioResample,
		stored: media.AAC},
	{name: "auto-keeps-aac-packets", video: h264, audio: latm, stored: media.AAC, exact: true},
	{name: "h265-b-frames-with-opus", video: h265B, audio: opus, mode: config.AudioResample, stored: media.AAC},
	{name: "auto-keeps-opus-packets", video: h264, audio: opus, stored: media.Opus, exact: true},
	{name: "h265-open-gop-with-no-audio", video: h265Open},
	{name: "mjpeg-with-pcmu", video: mjpeg, audio: pcmu, stored: media.AAC},
	{name: "g726-32", video: h264, audio: g726(32), stored: media.AAC},
	{name: "g726-16", video: h264, audio: g726(16), stored: media.AAC},
	{name: "mpeg-audio-layer-2", video: h264, audio: mp2, stored: media.AAC},
	{name: "mpeg-audio-layer-3", video: h264, audio: mp3, stored: media.AAC},
	{name: "g722", video: h264, audio: g722, stored: media.AAC},
	{name: "l16-stereo", video: h264, audio: l16(44100, 2), stored: media.AAC},
	{name: "l16-at-a-rate-that-aac-lacks", video: h264, audio: l16(20000, 1), stored: media.AAC},

	{name: "copy-keeps-aac-packets", video: h264, audio: aac, mode: config.AudioCopy, stored: media.AAC, exact: true},
	{name: "copy-keeps-latm-packets", video: h264, audio: latm, mode: config.AudioCopy, stored: media.AAC, exact: true},
	{name: "copy-keeps-opus-packets", video: h264, audio: opus, mode: config.AudioCopy, stored: media.Opus, exact: true},
	{name: "copy-of-pcma-warns-and-resamples", video: h264, audio: pcma, mode: config.AudioCopy, stored: media.AAC,
		warning: "not copied"},
	{name: "off-stores-no-audio", video: h264, audio: pcmu, mode: config.AudioOff},
	{name: "unusable-track-is-skipped-with-one-warning", video: h264, audio: speex, warning: "SPEEX"},

	{name: "udp", server: "udp", video: h264B, audio: pcma, stored: media.AAC},
	{name: "http-tunnel", server: "http", video: h264, audio: pcmu, stored: media.AAC},
	{name: "srtp-over-tcp", server: "srtp", video: h264, audio: pcmu, stored: media.AAC},
	{name: "srtp-over-udp", server: "srtp-udp", video: h264, audio: pcmu, stored: media.AAC},
	{name: "basic-login", server: "basic", video: h264},
	{name: "digest-login", server: "digest", video: h264},
	{name: "rtsps-with-a-fingerprint", server: "tls", video: h264, audio: pcmu, stored: media.AAC},
}

func (c interopCase) launch() string {
	line := fmt.Sprintf("videotestsrc name=picture is-live=true pattern=ball ! "+
		"video/x-raw,format=I420,width=160,height=96,framerate=%d/1 ! "+
		"%s name=pay0", interopFPS, c.video.launch)
	if a := c.audio; a.rate > 0 {
		line += fmt.Sprintf(" audiotestsrc is-live=true freq=%d volume=%g samplesperbuffer=%d ! "+
			"audio/x-raw,rate=%d,channels=%d ! "+
			"audioconvert ! %s ! identity name=packets ! %s name=pay1", toneHz, toneAmplitude, a.rate/25, a.rate, a.channels,
			a.encoder, a.payloader)
	}
	return "( " + line + " )"
}

// TestRealTimeRecordsFromGstRTSPServer records from a server that shares no code with
// genlock, and has ffmpeg, which shares none either, judge the files. It records alone,
// because the server's encoders are heavy work, and only its checks run beside other tests.
func TestRealTimeRecordsFromGstRTSPServer(t *testing.T) {
	testkit.Slow(t)
	program := buildGstServer(t)
	pem, fingerprint := selfSigned(t)
	login := []string{"--user", interopUser, "--password", interopPassword, "--auth"}
	servers := map[string]*gstServer{}
	for name, args := range map[string][]string{
		"": nil, "udp": {"--udp"}, "tls": {"--tls", pem},
		"http": nil, "srtp": {"--srtp"}, "srtp-udp": {"--srtp", "--udp", "--tls", pem},
		"basic": append(slices.Clone(login), "basic"), "digest": append(slices.Clone(login), "digest"),
	} {
		for _, c := range interopCases {
			if c.server == name {
				args = append(args, "/"+c.name, c.launch())
			}
		}
		servers[name] = startGstServer(t, program, args...)
	}

	var cameras []config.Camera
	var names []string
	for _, c := range interopCases {
		camera := config.Camera{Name: c.name, URL: "rtsp://" + servers[c.server].address + "/" + c.name, Audio: c.mode}
		switch c.server {
		case "udp":
			camera.Transport = config.UDP
		case "basic", "digest":
			camera.Username, camera.Password = interopUser, interopPassword
		case "http":
			camera.Transport = config.HTTP
		case "srtp-udp":
			camera.Transport = config.UDP
			fallthrough
		case "tls":
			camera.URL, camera.TLSFingerprint = strings.Replace(camera.URL, "rtsp:", "rtsps:", 1), fingerprint
		}
		cameras, names = append(cameras, camera), append(names, c.name)
	}
	like := func(name string) config.Camera { return cameras[slices.Index(names, name)] }
	refusals := []struct {
		camera config.Camera
		cause  string
	}{
		{config.Camera{Name: "wrong-basic-password", URL: like("basic-login").URL, Username: interopUser, Password: "guess"},
			"wrong user name or password"},
		{config.Camera{Name: "wrong-digest-password", URL: like("digest-login").URL, Username: interopUser,
			Password: "guess"}, "wrong user name or password"},
		{config.Camera{Name: "wrong-transport", URL: like("udp").URL}, "transport"},
		{config.Camera{Name: "wrong-fingerprint", URL: like("rtsps-with-a-fingerprint").URL,
			TLSFingerprint: strings.Repeat("0", 64)}, "fingerprint"},
		{config.Camera{Name: "unknown-certificate", URL: like("rtsps-with-a-fingerprint").URL}, fingerprint},
	}
	for _, refusal := range refusals {
		cameras = append(cameras, refusal.camera)
	}

	r := recordWith(t, &config.Config{Cameras: cameras, RTSP: new(restreaming)}, nil)
	r.awaitFrames(t, 5*interopFPS, names...)
	for command, complaint := range playRestream(t, r.recorder.RestreamURL()) {
		t.Errorf("%s: %s", command, complaint)
	}
	r.stop()
	t.Parallel()

	for _, c := range interopCases {
		t.Run(c.name, func(t *testing.T) { c.check(t, r, servers[c.server]) })
	}
	for _, refusal := range refusals {
		name := refusal.camera.Name
		t.Run(name+"-is-refused-in-one-line", func(t *testing.T) {
			if lines := r.logged("ERROR", name); len(lines) != 1 ||
				!strings.Contains(strings.Split(lines[0], "camera=")[0], refusal.cause) {
				t.Errorf("errors are %q, want one that holds %q", lines, refusal.cause)
			}
			if files := r.files(t, name); len(files) > 0 {
				t.Errorf("recorded %q", files)
			}
		})
	}
}

// TestRealTimeRecordsMulticast is not parallel, because a busy server starts its tracks far apart.
func TestRealTimeRecordsMulticast(t *testing.T) {
	testkit.Slow(t)
	if !testkit.Isolated(t) {
		return
	}
	cases := []interopCase{
		{name: "a", video: h264, audio: pcmu, stored: media.AAC},
		{name: "b", video: mjpeg, audio: aac, stored: media.AAC},
	}
	// The server keeps the group's ports to itself, so it needs a host of its own.
	const wire = `ip link add camera type veth peer name recorder netns $PPID && ip address add 192.0.2.1/24 dev camera &&
		ip link set camera up && ip route add default dev camera && exec "$@"`
	server := startGstServer(t, "unshare", "--net", "sh", "-c", wire, "sh",
		buildGstServer(t), "--multicast", "/a", cases[0].launch(), "/b", cases[1].launch())
	server.address = strings.Replace(server.address, "127.0.0.1", "192.0.2.1", 1)
	testkit.Must(t, exec.Command("sh", "-c", "ip address add 192.0.2.2/24 dev recorder && ip link set recorder up").Run())
	var cameras []config.Camera
	for _, c := range cases {
		cameras = append(cameras,
			config.Camera{Name: c.name, URL: "rtsp://" + server.address + "/" + c.name, Transport: config.Multicast})
	}
	r := record(t, cameras...)
	r.awaitFrames(t, 5*interopFPS, "a", "b")
	r.stop()
	for _, c := range cases {
		c.check(t, r, server)
	}
}

func (c interopCase) check(t *testing.T, r *run, server *gstServer) {
	if lines := r.logged("ERROR", c.name); len(lines) > 0 {
		t.Errorf("errors: %q", lines)
	}
	// A busy machine starves the server's encoders, which the clock rightly notes as events.
	warnings := slices.DeleteFunc(r.logged("WARN", c.name), func(line string) bool {
		return strings.Contains(line, " event=")
	})
	if want := min(1, len(c.warning)); len(warnings) != want || want > 0 && !strings.Contains(warnings[0], c.warning) {
		t.Errorf("warnings are %q, want %d holding %q", warnings, want, c.warning)
	}

	paths := r.files(t, c.name)
	if c.video.codec == media.H264 && c.video.openGOP {
		checkOpenH264(t, paths)
	} else {
		testkit.Decodes(t, paths...)
	}
	stored := summarize(t, paths)
	checkAbutting(t, stored.records)
	if r.log.Lines("it is resampled while that lasts", "camera="+c.name) != nil && !testkit.Accuracy() {
		t.Log("the server was starved, so that its sound rightly was not kept")
		return
	}
	for _, record := range stored.records {
		audio := cmp.Or(record.Audio, &segment.Content{})
		if record.Video.Codec != string(c.video.codec) || audio.Codec != string(c.stored) {
			t.Fatalf("a file holds %q and %q, want %q and %q", record.Video.Codec, audio.Codec, c.video.codec, c.stored)
		}
	}
	if stored.bFrames != c.video.bFrames || stored.openGOP != c.video.openGOP {
		t.Errorf("B-frames %t and open GOP %t, want %t and %t", stored.bFrames, stored.openGOP, c.video.bFrames,
			c.video.openGOP)
	}
	checkFrames(t, frameNumbers(t, paths), stored)
	if c.stored == "" {
		return
	}

	samples, rate := sound(t, paths), stored.records[0].Audio.SampleRate
	checkTone(t, samples, rate, toneHz, toneAmplitude, c.audio.noise)
	heard, seen := media.Span(int64(len(samples)), rate), media.Span(int64(len(stored.shown)), interopFPS)
	// The two tracks start and stop apart, by up to the delay of the video encoder.
	testkit.Aim(t, "the sound outlasts the video by", heard-seen, time.Second)
	if heard < seen/2 {
		t.Errorf("%v of sound for %v of video", heard, seen)
	}
	if c.exact {
		got, sent := strings.Join(packetSums(t, paths), " "), strings.Join(server.packetSums(c.name), " ")
		if got == "" || !strings.Contains(sent, got) {
			t.Error("the stored packets are not an unbroken run of those sent")
		}
	}
}

// checkOpenH264 allows the one message that no recorder can avoid without
// re-encoding. After an open GOP's key frame, x264 tells the decoder to forget a
// frame from before it, which a file that starts there never had. ffmpeg says the
// same of segments that it cuts itself. Read in a row, the files give no message.
func checkOpenH264(t *testing.T, paths []string) {
	t.Helper()
	for _, path := range paths {
		out, err := exec.Command("ffmpeg", "-nostdin", "-v", "repeat+error", "-i", path, "-vsync", "passthrough",
			"-enc_time_base:v", "1:90000", "-f", "null", "-").CombinedOutput()
		if err != nil || bytes.Count(out, []byte("\n")) != bytes.Count(out, []byte("mmco: unref short failure\n")) {
			t.Errorf("ffmpeg on %s: %v\n%s", path, err, out)
		}
	}
}

// summary is what the sample tables of some segments say.
type summary struct {
	records []segment.Record
	// shown is the time of every frame, in rising order.
	shown []time.Time
	// starts has the time of the first frame that each segment shows.
	starts           []time.Time
	bFrames, openGOP bool
}

func summarize(t *testing.T, paths []string) summary {
	t.Helper()
	var s summary
	for _, path := range paths {
		f, err := segment.Open(path, true)
		if err != nil {
			t.Fatal(err)
		}
		if f.Damage != nil || !f.Record.Complete {
			t.Errorf("%s is not complete: %v", path, f.Damage)
		}
		s.records = append(s.records, f.Record)
		var previous, key segment.Entry
		for _, e := range f.Video.Entries {
			if e.Key {
				key = e
			}
			s.bFrames, s.openGOP = s.bFrames || e.PTS < previous.PTS, s.openGOP || e.PTS < key.PTS
			s.shown, previous = append(s.shown, f.Time(&f.Video, e.PTS).Time()), e
		}
		_ = f.Close()
		s.starts = append(s.starts, slices.MinFunc(s.shown[len(s.shown)-len(f.Video.Entries):], time.Time.Compare))
	}
	slices.SortFunc(s.shown, time.Time.Compare)
	return s
}

// checkFrames demands that every stored frame decodes, that none is missing, and
// that each is stamped as far from the one before as their numbers say.
func checkFrames(t *testing.T, numbers []int, stored summary) {
	t.Helper()
	shown := stored.shown
	if len(numbers) != len(shown) {
		t.Fatalf("%d frames are stored, and %d decode: %v", len(shown), len(numbers), numbers)
	}
	// The stop may fall between a frame and the B-frames that are shown before it.
	const cutShort = 2
	var within, across, bound time.Duration
	for _, r := range stored.records {
		bound = max(bound, 2*time.Duration(r.BoundUS)*time.Microsecond)
	}
	for i := 1; i < len(numbers); i++ {
		step := numbers[i] - numbers[i-1]
		if step < 1 || step > 1 && i < len(numbers)-cutShort {
			t.Fatalf("frame %d follows %d: %v", numbers[i], numbers[i-1], numbers)
		}
		off := (shown[i].Sub(shown[i-1]) - media.Span(int64(step), interopFPS)).Abs()
		if slices.ContainsFunc(stored.starts, shown[i].Equal) {
			across = max(across, off)
		} else {
			within = max(within, off)
		}
	}
	testkit.AimWithin(t, "a step within a segment is off by", within, time.Millisecond, bound)
	// A segment that is within 1.5 ms of the best times is not written again, so two may be twice that apart.
	testkit.AimWithin(t, "a step between segments is off by", across, 3*time.Millisecond, bound)
}
