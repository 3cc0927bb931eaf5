<?xml version="1.0" encoding="UTF-8"?>
<!-- Commits as Solr's _default configuration does, but never guesses a field. -->
<config>
  <luceneMatchVersion>9.12</luceneMatchVersion>
  <directoryFactory name="DirectoryFactory" class="solr.NRTCachingDirectoryFactory"/>

  <updateHandler class="solr.DirectUpdateHandler2">
    <updateLog/>
    <autoCommit>
      <maxTime>15000</maxTime>
      <openSearcher>false</openSearcher>
    </autoCommit>
    <autoSoftCommit>
      <maxTime>3000</maxTime>
    </autoSoftCommit>
  </updateHandler>

  <query>
    <filterCache size="512"/>
    <queryResultCache size="512"/>
    <enableLazyFieldLoading>true</enableLazyFieldLoading>
  </query>

  <requestHandler name="/select" class="solr.SearchHandler">
    <lst name="defaults">
      <str name="df">_text_</str>
    </lst>
  </requestHandler>
</config>
