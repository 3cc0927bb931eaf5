import java.nio.file.Path;
import org.apache.solr.client.solrj.request.CollectionAdminRequest;
import org.apache.solr.cloud.MiniSolrCloudCluster;
import org.apache.solr.embedded.JettyConfig;

/** Serves the collection "openoni" in two shards on two nodes, as LocalSolr serves a core. */
public class SolrCloud {
    public static void main(String[] arguments) {
        try {
            var cluster = new MiniSolrCloudCluster(2, Path.of(arguments[0]), JettyConfig.builder().build());
            cluster.uploadConfigSet(Path.of(arguments[1]), "ours");
            CollectionAdminRequest.createCollection("openoni", "ours", 2, 1).process(cluster.getSolrClient());
            cluster.waitForActiveCollection("openoni", 2, 2);
            System.out.println("port " + cluster.getJettySolrRunner(0).getLocalPort());
            System.in.read();
        } catch (Throwable failure) {
            failure.printStackTrace();
        } finally {
            Runtime.getRuntime().halt(0);
        }
    }
}
