import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.text.SimpleDateFormat;
import java.util.Date;
import java.util.HexFormat;
import java.util.Locale;
import java.util.TimeZone;
import javax.crypto.Cipher;
import javax.crypto.spec.SecretKeySpec;

/**
 * The JVM's side of tests/jvm.rs. Answers each tab-separated line of input with one line.
 *
 * <pre>
 * issue  KEY  CLIENT_CODE  STUDENT_ID  EPOCH_SECONDS  gives  TOKEN
 * open   KEY  TOKEN                                   gives  CLIENT_CODE  STUDENT_ID  EPOCH_SECONDS
 * </pre>
 */
public class CrossCheck {
    public static void main(String[] args) throws Exception {
        var hex = HexFormat.of().withUpperCase();
        var aes = Cipher.getInstance("AES/ECB/PKCS5Padding");
        var clock = new SimpleDateFormat("MM/dd/yyyy HH:mm:ss", Locale.US);
        clock.setTimeZone(TimeZone.getTimeZone("UTC"));
        var in = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        var out = new PrintStream(System.out, true, UTF_8);

        for (String line; (line = in.readLine()) != null; ) {
            String[] words = line.split("\t");
            var key = new SecretKeySpec(hex.parseHex(words[1]), "AES");
            if (words[0].equals("issue")) {
                String when = clock.format(new Date(Long.parseLong(words[4]) * 1000));
                byte[] payload = String.join("&", words[2], words[3], when).getBytes(UTF_8);
                aes.init(Cipher.ENCRYPT_MODE, key);
                out.println(hex.formatHex(aes.doFinal(payload)));
            } else {
                aes.init(Cipher.DECRYPT_MODE, key);
                String[] fields = new String(aes.doFinal(hex.parseHex(words[2])), UTF_8).split("&");
                long seconds = clock.parse(fields[2]).getTime() / 1000;
                out.println(fields[0] + "\t" + fields[1] + "\t" + seconds);
            }
        }
    }
}
