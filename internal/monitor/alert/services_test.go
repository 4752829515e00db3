package alert_test

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"text/template"
	"time"
	"unicode/utf16"

	"genlock/internal/monitor/status"
	"genlock/internal/secret"
	"genlock/internal/testkit"
)

// hostile is text that a camera could put into an error.
const hostile = "<!channel> <@U1> @everyone *a* _b_ `c` ||d|| [e](http://f.example) {{.host}} &lt; \\ a->b"

// posted returns the request that tells of a problem.
func posted(t *testing.T, address secret.Text, problem string) (header http.Header, body map[string]any) {
	t.Helper()
	watch(t, address, func(t *testing.T, w *webhook) {
		w.report = status.Report{DiskProblem: problem}
		w.run()
		time.Sleep(2 * time.Second)
		w.mu.Lock()
		defer w.mu.Unlock()
		header = w.header
		testkit.Must(t, json.Unmarshal(w.body, &body))
	})
	return header, body
}

func TestDiscordGetsContentWithNoMarkupOrMention(t *testing.T) {
	_, body := posted(t, address, hostile)
	content, _ := body["content"].(string)
	escape := regexp.MustCompile(`\\([^0-9A-Za-z\s])`)
	if shown := escape.ReplaceAllString(content, "$1"); shown != hostile {
		t.Errorf("Discord would show %q", shown)
	}
	if bare := escape.ReplaceAllString(content, ""); strings.ContainsAny(bare, "<@*_`|[:\\") {
		t.Errorf("markup is left in %q", content)
	}
	if mentions, _ := json.Marshal(body["allowed_mentions"]); string(mentions) != `{"parse":[]}` {
		t.Errorf("allowed_mentions is %s", mentions)
	}
}

func TestSlackGetsEscapedTextWithNoMarkup(t *testing.T) {
	// The test's transport answers for every host.
	_, body := posted(t, "https://hooks.slack.com/hunter2", hostile)
	text := body["text"].(string)
	shown := strings.NewReplacer("&lt;", "<", "&gt;", ">", "&amp;", "&").Replace(text)
	if shown != hostile || strings.ContainsAny(text, "<>") || body["mrkdwn"] != false {
		t.Errorf("got %v", body)
	}
	// Slack may also be behind a relay, whose address does not show it.
	_, body = posted(t, address, hostile)
	if text := body["text"].(string); strings.Contains(text, "<") || !strings.HasSuffix(text, "&lt; \\ a->b") {
		t.Errorf("got %q", text)
	}
}

func TestNtfyShowsTheTextAndNotTheJSON(t *testing.T) {
	header, body := posted(t, address, hostile)
	var shown strings.Builder
	testkit.Must(t, template.Must(template.New("").Parse(header.Get("X-Message"))).Execute(&shown, body))
	if header.Get("X-Template") != "yes" || shown.String() != hostile || header.Get("X-Markdown") != "" {
		t.Errorf("with %v, ntfy would show %q", header, shown.String())
	}
	if header, _ := posted(t, address+"?tpl=1&m={{.event}}", "gone"); header.Get("X-Message") != "" {
		t.Errorf("the address's own template is overridden by %v", header)
	}
}

func TestLongTextFitsEveryService(t *testing.T) {
	for _, filler := range []string{"*", "🎥", "\n# "} {
		_, body := posted(t, address, strings.Repeat(filler, 5000))
		content, _ := body["content"].(string)
		message, _ := body["message"].(string)
		if len(utf16.Encode([]rune(content))) > 2000 || len(message) > 4096 || !strings.HasSuffix(message, "…") ||
			strings.Contains(content, "\n") {
			t.Errorf("with %q, content has %d bytes and message %d", filler, len(content), len(message))
		}
	}
}

func TestRateLimitIsWaitedOut(t *testing.T) {
	watch(t, address, func(t *testing.T, w *webhook) {
		w.answers = []int{http.StatusTooManyRequests}
		w.run()
		w.expect(status.Report{DiskProblem: "gone"}, "disk_trouble|||gone", "disk_trouble|||gone")
		if wait := w.times[1] - w.times[0]; wait != 30*time.Second {
			t.Errorf("tried again after %v", wait)
		}
	})
}
