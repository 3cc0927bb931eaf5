import org.apache.solr.embedded.JettyConfig;
import org.apache.solr.embedded.JettySolrRunner;

/** Serves a Solr home on 127.0.0.1, prints "port N", and stops when standard input ends or has a line. */
public class LocalSolr {
    public static void main(String[] arguments) throws Exception {
        var config = JettyConfig.builder().setPort(Integer.parseInt(arguments[1])).withPortRetryTime(0);
        var solr = new JettySolrRunner(arguments[0], config.build());
        int status = 1;
        try {
            solr.start();
            var cores = solr.getCoreContainer();
            cores.waitForLoadingCoresToFinish(Integer.MAX_VALUE);
            for (var failure : cores.getCoreInitFailures().values()) {
                throw failure.exception;
            }
            System.out.println("port " + solr.getLocalPort());
            System.in.read();
            solr.stop();
            status = 0;
        } catch (Exception failure) {
            failure.printStackTrace();
        } finally {
            // Solr's threads would keep the process alive.
            System.exit(status);
        }
    }
}
