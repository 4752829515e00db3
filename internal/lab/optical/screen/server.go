package screen

import (
	"crypto/rand"
	"crypto/subtle"
	"embed"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"

	"genlock/internal/admit"
	"genlock/internal/media/timecode"
)

//go:embed static
var static embed.FS

const (
	cookieName = "genlock_calibrate"
	// maxReportBytes holds several minutes of changes, which a page may have gathered while out of reach.
	maxReportBytes = 1 << 20
	// chirpRate is the sample rate of /chirp, which static/sound.js also knows.
	chirpRate = 48000
)

// Server serves the page and nothing else.
type Server struct {
	pageLog
	log     *slog.Logger
	now     func() time.Time
	address *net.TCPAddr
	http    *http.Server
	// token is empty on loopback. It buys the cookie, until a page has reported.
	token, cookie string
	opened        atomic.Bool
}

const maxConnections = 64

// Listen serves the page until Close. now is the clock that the page is to follow.
func Listen(address string, now func() time.Time, log *slog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the pattern: %w", err)
	}
	s := newServer(listener.Addr().(*net.TCPAddr), now, log)
	go func() {
		if err := s.http.Serve(admit.Limit(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the pattern is no longer served", "cause", err)
		}
	}()
	return s, nil
}

func newServer(address *net.TCPAddr, now func() time.Time, log *slog.Logger) *Server {
	s := &Server{log: log, now: now, address: address}
	s.progress.SecondsLeft = -1
	if !address.IP.IsLoopback() {
		s.token, s.cookie = rand.Text(), rand.Text()
	}
	files, _ := fs.Sub(static, "static") // the name is valid
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.HandleFunc("GET /time", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, now().UnixMicro()) })
	mux.HandleFunc("GET /chirp", serveChirp)
	mux.HandleFunc("POST /report", s.serveReport)
	s.http = &http.Server{Handler: s.guard(http.NewCrossOriginProtection().Handler(mux)),
		ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10}
	return s
}

// Close stops serving.
func (s *Server) Close() error { return s.http.Close() }

// Opened reports whether a page has reported.
func (s *Server) Opened() bool { return s.opened.Load() }

// Local reports whether only this machine can reach the page.
func (s *Server) Local() bool { return s.token == "" }

// URL is the address to open.
func (s *Server) URL() string {
	ip := s.address.IP
	if ip.IsUnspecified() {
		ip = ownAddress()
	}
	address := "http://" + net.JoinHostPort(ip.String(), strconv.Itoa(s.address.Port)) + "/"
	if s.Local() {
		return address
	}
	return address + "?token=" + s.token
}

// ownAddress returns the first IPv4 address by which other machines could reach this one.
func ownAddress() net.IP {
	all, _ := net.InterfaceAddrs() // with none, loopback is all there is
	for _, address := range all {
		network, ok := address.(*net.IPNet)
		if ok && network.IP.To4() != nil && network.IP.IsGlobalUnicast() {
			return network.IP
		}
	}
	return net.IPv4(127, 0, 0, 1)
}

func (s *Server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
		header.Set("Cache-Control", "no-store")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("X-Content-Type-Options", "nosniff")
		if s.admits(w, r) {
			next.ServeHTTP(w, r)
		} else {
			http.Error(w, "Open the address that genlock calibrate printed. It works for one screen only.",
				http.StatusForbidden)
		}
	})
}

func (s *Server) admits(w http.ResponseWriter, r *http.Request) bool {
	if s.Local() {
		// Any other name is that of a site which has been pointed at this machine.
		host := (&url.URL{Host: r.Host}).Hostname()
		ip, err := netip.ParseAddr(host)
		return host == "localhost" || err == nil && ip.IsLoopback()
	}
	if cookie, err := r.Cookie(cookieName); err == nil && same(cookie.Value, s.cookie) {
		return true
	}
	if s.Opened() || !same(r.URL.Query().Get("token"), s.token) {
		return false
	}
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: s.cookie, Path: "/", HttpOnly: true,
		SameSite: http.SameSiteLaxMode})
	return true
}

func same(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

func serveChirp(w http.ResponseWriter, _ *http.Request) {
	samples := make([]float32, timecode.ChirpLength*chirpRate/time.Second)
	for i := range samples {
		samples[i] = float32(timecode.Chirp(time.Duration(i) * time.Second / chirpRate))
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	_ = binary.Write(w, binary.LittleEndian, samples) // the page says if it gets no sound
}

func (s *Server) serveReport(w http.ResponseWriter, r *http.Request) {
	var posted report
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxReportBytes)).Decode(&posted); err != nil {
		http.Error(w, "The report is invalid: "+err.Error(), http.StatusBadRequest)
		return
	}
	if posted.Page == "" {
		http.Error(w, "The report names no page.", http.StatusBadRequest)
		return
	}
	restarted, err := s.add(posted, s.now())
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	if restarted {
		s.log.Warn("the pattern was opened on another screen, so what the first one showed does not count")
	}
	s.opened.Store(true)
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s.reply(time.UnixMicro(posted.KnownUS), s.now())) // the page asks again
}
