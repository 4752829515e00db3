package onvif_test

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/onvif"
	"genlock/internal/rtspurl"
	"genlock/internal/testkit"
)

const password = `p<ss&"w0rd`

// mock is a camera whose clock is years off, and which names an address that it cannot be reached at.
type mock struct {
	offset         time.Duration
	media2, digest bool
	// digestOnly answers a token with 400, and brokenMedia2 announces the second service and fails in it.
	digestOnly, brokenMedia2 bool
}

func (m mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Token struct{ Username, Password, Nonce, Created string } `xml:"Header>Security>UsernameToken"`
		Body  struct {
			Call struct {
				XMLName      xml.Name
				ProfileToken string
			} `xml:",any"`
		}
	}
	body, _ := io.ReadAll(r.Body)
	_ = xml.Unmarshal(body, &request)
	call, token, now := request.Body.Call, request.Token, time.Now().Add(m.offset).UTC()
	nonce, _ := base64.StdEncoding.DecodeString(token.Nonce)
	sum := sha1.Sum([]byte(string(nonce) + token.Created + password))
	created, _ := time.Parse(time.RFC3339, token.Created)
	known := token.Username == "a&b" && token.Password == base64.StdEncoding.EncodeToString(sum[:]) &&
		now.Sub(created).Abs() < 5*time.Second
	profile := `<x:Profiles token="%d"><y:Name>one%[1]d
[[camera]]</y:Name>` + map[bool]string{
		false: `<y:VideoEncoderConfiguration><y:Encoding>H264</y:Encoding>` +
			`<y:Resolution><y:Width>%[1]d</y:Width><y:Height>360</y:Height></y:Resolution>` +
			`</y:VideoEncoderConfiguration>`,
		true: `<x:Configurations><x:VideoEncoder><y:Encoding>H265</y:Encoding>` +
			`<y:Resolution><y:Width>%[1]d</y:Width><y:Height>360</y:Height></y:Resolution>` +
			`</x:VideoEncoder></x:Configurations>`,
	}[m.media2] + `</x:Profiles>`
	var uri strings.Builder
	_ = xml.EscapeText(&uri,
		[]byte("rtsp://camera.example:8554/"+call.ProfileToken+"?password="+url.QueryEscape(password)))
	var reply string
	switch name := call.XMLName.Local; {
	case name == "GetSystemDateAndTime":
		reply = now.Format("<x:SystemDateAndTime><y:UTCDateTime>" +
			"<y:Time><y:Hour>15</y:Hour><y:Minute>4</y:Minute><y:Second>5</y:Second></y:Time>" +
			"<y:Date><y:Year>2006</y:Year><y:Month>1</y:Month><y:Day>2</y:Day></y:Date></y:UTCDateTime></x:SystemDateAndTime>")
	case m.digestOnly && token.Username != "":
		w.WriteHeader(http.StatusBadRequest)
	case m.digestOnly && !answersDigest(r), m.digest &&
		!strings.Contains(r.Header.Get("Authorization"), `uri="`+r.URL.Path):
		w.Header().Set("WWW-Authenticate", `Digest realm="camera", nonce="abc", qop="auth"`)
		w.WriteHeader(http.StatusUnauthorized)
	case !known && !m.digestOnly:
		http.Error(w, "<Fault>ter:NotAuthorized</Fault>", http.StatusBadRequest)
	case m.brokenMedia2 && strings.Contains(call.XMLName.Space, "ver20"):
		w.WriteHeader(http.StatusInternalServerError)
	case name == "GetDeviceInformation":
		reply = "<x:Manufacturer>Acme</x:Manufacturer><x:Model>Eye</x:Model>"
	case name == "GetServices" && (m.media2 || m.brokenMedia2):
		reply = "<x:Service><x:Namespace>http://www.onvif.org/ver20/media/wsdl</x:Namespace>" +
			"<x:XAddr>http://127.0.0.9:1/media</x:XAddr></x:Service>"
	case name == "GetCapabilities" && !m.media2:
		reply = "<x:Capabilities><y:Media><y:XAddr>http://127.0.0.9:1/media</y:XAddr></y:Media></x:Capabilities>"
	case name == "GetProfiles" && r.URL.Path == "/media":
		reply = fmt.Sprintf(profile, 640) + fmt.Sprintf(profile, 1920)
	case name == "GetStreamUri" && m.media2:
		reply = "<x:Uri>" + uri.String() + "</x:Uri>"
	case name == "GetStreamUri":
		reply = "<x:MediaUri><y:Uri>" + uri.String() + "</y:Uri></x:MediaUri>"
	default:
		w.WriteHeader(http.StatusBadRequest)
	}
	fmt.Fprintf(w, `<s:Envelope xmlns:s="s" xmlns:x="x" xmlns:y="y"><s:Body>`+
		`<x:%sResponse>%s</x:%[1]sResponse></s:Body></s:Envelope>`, call.XMLName.Local, reply)
}

func answersDigest(r *http.Request) bool {
	field := func(name string) string {
		return append(regexp.MustCompile(`\b`+name+`="?([^",]*)`).FindStringSubmatch(r.Header.Get("Authorization")), "",
			"")[1]
	}
	sum := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	return field("response") == sum(sum("a&b", "camera", password), "abc", field("nc"), field("cnonce"), "auth",
		sum("POST", r.URL.Path))
}

func TestSelfSignedHTTPS(t *testing.T) {
	server := httptest.NewTLSServer(mock{})
	defer server.Close()
	fingerprint := fmt.Sprintf("%x", sha256.Sum256(server.Certificate().Raw))
	for given, want := range map[string]string{"": "--tls-fingerprint " + fingerprint, "00": "not the one given",
		fingerprint: ""} {
		d := onvif.Ask(t.Context(), server.URL+"/onvif/device_service", "a&b", password, camtls.Policy{Fingerprint: given})
		if !strings.Contains(d.Error, want) || (len(d.Streams) == 2) != (want == "") {
			t.Errorf("with %q: %+v", given, d)
		}
	}
}

func TestAsk(t *testing.T) {
	t.Setenv("CAMERA_PASSWORD", password)
	for name, camera := range map[string]mock{
		"a clock at 1970":          {offset: time.Until(time.Unix(9000, 0))},
		"the second media service": {offset: time.Hour, media2: true}, "HTTP digest": {digest: true},
		"HTTP digest and no token": {digestOnly: true}, "a second media service that fails": {brokenMedia2: true},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(camera)
			defer server.Close()
			address, _, _, err := rtspurl.ONVIFAddress(server.Listener.Addr().String())
			testkit.Must(t, err)
			if d := onvif.Ask(t.Context(), address, "a&b", "wrong", camtls.Policy{}); d.Error != onvif.ErrLogin.Error() ||
				d.ClockOffset == nil {
				t.Errorf("with a wrong password: %+v", d)
			}
			d := onvif.Ask(t.Context(), address, "a&b", password, camtls.Policy{})
			if d.Error != "" || d.Model != "Acme Eye" || math.Abs(*d.ClockOffset-camera.offset.Seconds()) > 2 ||
				strings.Contains(fmt.Sprint(d), "w0rd") || !strings.Contains(d.Streams[len(d.Streams)-1].URL, "/640?") ||
				!strings.HasPrefix(d.Streams[0].URL, "rtsp://127.0.0.1:8554/1920?password="+onvif.PasswordVariable) {
				t.Errorf("got %+v", d)
			}
		})
	}
}

func TestProbe(t *testing.T) {
	if !testkit.Isolated(t) {
		return
	}
	conn, err := net.ListenMulticastUDP("udp4", nil, &net.UDPAddr{IP: net.IPv4(239, 255, 255, 250), Port: 3702})
	testkit.Must(t, err)
	defer func() { _ = conn.Close() }()
	go func() {
		for buf := make([]byte, 4096); ; {
			n, from, err := conn.ReadFromUDP(buf)
			if err != nil || !strings.Contains(string(buf[:n]), "NetworkVideoTransmitter") {
				return
			}
			for _, reply := range []string{"junk",
				"<e><ProbeMatch><XAddrs>urn:x http://camera.example:8000/onvif/device_service</XAddrs></ProbeMatch></e>"} {
				_, _ = conn.WriteToUDP([]byte(reply), &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: from.Port})
			}
		}
	}()
	if got, err := onvif.Probe(t.Context(), "lo", 900*time.Millisecond); err != nil ||
		!slices.Equal(got, []string{"http://127.0.0.1:8000/onvif/device_service"}) {
		t.Errorf("got %v, %v", got, err)
	}
}
